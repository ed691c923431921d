package loadmap

import (
	"bytes"
	"compress/gzip"
	"reflect"
	"strings"
	"testing"
)

const (
	procText = `55d000000000-55d000001000 r--p 00000000 fe:01 12   /opt/my app/run
55d000001000-55d000002000 r-xp 00001000 fe:01 12   /opt/my app/run
Size:                  4 kB
VmFlags: rd ex mr
55d000100000-55d000121000 rw-p 00000000 00:00 0    [heap]
7f0000000000-7f0000100000 r--p 00000000 fe:01 13   /usr/lib/locale/locale-archive
7f0000200000-7f0000226000 r--p 00000000 fe:01 14   /usr/lib/libc.so.6
7f0000226000-7f0000227000 ---p 00000000 00:00 0
7f0000227000-7f000037b000 r-xp 00026000 fe:01 14   /usr/lib/libc.so.6
7ffc00000000-7ffc00002000 r-xp 00000000 00:00 0    [vdso]
`
	lddText = `./run:
	linux-vdso.so.1 (0x00007ffc00000000)
	libgone.so => not found
	libc.so.6 => /lib/libc.so.6 (0x00007f0000200000)
	/lib64/ld.so.2 (0x00007f0000400000)
`
	qemuText = `host mmap_min_addr=0x1000
40000000-40001000 00001000 r-x
start_code  0x40000000
entry       0x3f7f0761
Trace 0: 0x7f00 [00000000/3f7f0760/00000000/00000000]
7 openat(AT_FDCWD,"/etc/ld.so.cache",O_RDONLY|O_CLOEXEC) = 3
7 mmap2(NULL,41263,PROT_READ,MAP_PRIVATE,3,0) = 0x3f7d4000
7 close(3) = 0
7 openat(AT_FDCWD,"/lib/tls/libc.so.6",O_RDONLY|O_CLOEXEC) = -1 errno=2 (No such file or directory)
7 openat(AT_FDCWD,"/lib/libc.so.6",O_RDONLY|O_CLOEXEC) = 3
7 mmap2(NULL,8192,PROT_READ|PROT_WRITE,MAP_PRIVATE|MAP_ANONYMOUS,-1,0) = 0x3f7d2000
7 mmap2(NULL,65536,PROT_READ,MAP_PRIVATE|MAP_DENYWRITE,3,0)page layout changed following mmap
start    end      size     prot
 = 0x3f6bb000
7 mmap2(0x3f6bc000,4096,PROT_EXEC|PROT_READ,MAP_PRIVATE|MAP_FIXED,3,0x1) = 0x3f6bc000
7 close(3) = 0
7 mmap2(NULL,4096,PROT_EXEC|PROT_READ,MAP_PRIVATE,3,0) = 0x3f000000
`
)

func TestRead(t *testing.T) {
	for text, want := range map[string]Map{
		procText: {Format: Proc, Files: []File{
			{"/opt/my app/run", 0x55d000000000, 0x55d000001000, 0x55d000002000, 1},
			{"/usr/lib/libc.so.6", 0x7f0000200000, 0x7f0000227000, 0x7f000037b000, 7},
		}},
		lddText: {Format: Ldd, Files: []File{{"/lib/libc.so.6", 0x7f0000200000, 0, 0, 4}, {"/lib64/ld.so.2", 0x7f0000400000, 0, 0, 5}}},
		qemuText: {Format: Qemu, ProgramCode: 0x40000000, LinkerEntry: 0x3f7f0761, Files: []File{
			{"/lib/libc.so.6", 0x3f6bb000, 0x3f6bc000, 0x3f6bd000, 10},
		}},
	} {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		w.Write([]byte(text))
		w.Close()
		for _, saved := range []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", " \r\n"), zipped.String()} {
			if got, err := Read(t.Context(), "map", strings.NewReader(saved)); err != nil || !reflect.DeepEqual(*got, want) {
				t.Errorf("%q: got %+v, %v; want %+v", saved, got, err, want)
			}
		}
	}
}

func TestReadErrors(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "map: it gives the address of no library",
		"start_code 0x1000\n":                   "map: it gives the address of no library",
		"\x7fELF":                               "map: it is an ELF file",
		"libc.so.6 7f00\n":                      `map:1: "libc.so.6 7f00" is no line of a load map`,
		procText + "7f00-7f":                    `map:11: "7f00-7f" is no line`,
		lddText + "libm.so.6 => /lib/libm.so.6": "map:6: ",
		lddText + "/lib/libc.so.6 (0x1000)":     "map:6: /lib/libc.so.6 is loaded at 0x1000, but at 0x7f0000200000 on line 4",
		"/a (0x10000000000000000)":              `map:1: "10000000000000000" is no number`,
		"2000-1000 r-xp 0 0:0 1 /a":             "map:1: the mapping at 0x2000 does not end after its start",
		qemuText + "start_code 0x5000":          "map:18: start_code is 0x5000, but was 0x40000000",
	} {
		if _, err := Read(t.Context(), "map", strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range []string{procText, lddText, qemuText} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		m, err := Read(t.Context(), "map", strings.NewReader(text))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "map:") {
				t.Errorf("the error does not name the file: %v", err)
			}
			return
		}
		seen := map[string]bool{}
		for _, file := range m.Files {
			if seen[file.Path] || file.Line < 1 {
				t.Errorf("%+v is listed twice, or has no line", file)
			}
			seen[file.Path] = true
		}
	})
}
