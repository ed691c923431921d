package pointers

import (
	"cmp"
	"strings"
	"sync"

	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A model says what a function of a standard library does with pointers. Following
// such a function's code would mix up all its callers, and an import would let all its
// arguments escape.
type model struct {
	// args has a letter for each of the first arguments: see [Analysis.applyModel]. The
	// function treats any others as it does '-'.
	args   string
	result resultKind
}

type resultKind uint8

const (
	noPointer resultKind = iota
	newMemory
	firstArgument
	withinFirst // a pointer into its first argument
	newOrFirst
	wildPointer
)

// models lists only names that ISO C, the C++ ABI or Rust reserves, so that a function
// of the program's own cannot be taken for one of them.
var models = sync.OnceValue(func() map[string]*model {
	all := map[string]*model{}
	for _, row := range []struct {
		model
		names string
	}{
		{model{"", newMemory}, `malloc calloc aligned_alloc strdup strndup __strdup __rust_alloc __rust_alloc_zeroed`},
		{model{"", newOrFirst}, `realloc __rust_realloc`},
		{model{"ts", firstArgument}, `memcpy memmove __memcpy_chk __memmove_chk __aeabi_memcpy __aeabi_memcpy4
			__aeabi_memcpy8 __aeabi_memmove __aeabi_memmove4 __aeabi_memmove8`},
		{model{"ts", withinFirst}, `mempcpy __mempcpy __mempcpy_chk`},
		{model{"", firstArgument}, `memset __memset_chk strcpy strncpy strcat strncat __strcpy_chk __strncpy_chk
			__strcat_chk wmemset __wmemset_chk wcscpy wcsncpy wcscat wcsncat`},
		{model{"", withinFirst}, `memchr memrchr __rawmemchr strchr strchrnul strrchr strstr strpbrk __stpcpy __stpncpy
			__stpcpy_chk wcschr wcsrchr wmemchr`},
		{model{"--e", firstArgument}, `fgets`},
		{model{"", noPointer}, `free __rust_dealloc __aeabi_memset __aeabi_memset4 __aeabi_memset8 __aeabi_memclr
			__aeabi_memclr4 __aeabi_memclr8 memcmp __memcmpeq wmemcmp strcmp strncmp strcasecmp strcasecmp_l strncasecmp
			strncasecmp_l strlen strnlen wcslen wcsnlen wcscmp wcsncmp strspn strcspn atoi atol atoll atof strtol
			strtoll strtoul strtoull strtod strtof __isoc23_strtol __isoc23_strtoul __isoc23_strtoll
			__isoc23_strtoull printf sprintf snprintf __printf_chk __sprintf_chk __snprintf_chk sscanf scanf
			__isoc99_sscanf __isoc99_scanf __isoc23_sscanf puts putchar getchar perror rand srand time clock abs
			__cxa_pure_virtual abort exit _Exit __stack_chk_fail __assert_fail __cxa_guard_acquire __cxa_guard_release
			__cxa_guard_abort sqrt sqrtf pow powf exp expf log logf sin sinf cos cosf tan floor ceil fmod ldexp`},
		{model{"e", noPointer}, `fprintf __fprintf_chk fflush fclose fgetc getc feof ferror fseek ftell
			_Unwind_Resume _Unwind_RaiseException`},
		{model{"-e", noPointer}, `fputs fputc putc ungetc`},
		{model{"---e", noPointer}, `fwrite fread`},
		{model{"", wildPointer}, `fopen getenv strerror __errno_location __ctype_b_loc`},
		{model{"eee", noPointer}, `__cxa_throw`},
		{model{"c", noPointer}, `__cxa_atexit`},
		{model{"-c", noPointer}, `__aeabi_atexit`},
	} {
		for name := range strings.FieldsSeq(row.names) {
			all[name] = &row.model
		}
	}
	return all
})

// importModels lists functions of POSIX, whose names a program may give to its own. Their
// models say which registers hold no arguments.
var importModels = sync.OnceValue(func() map[string]*model {
	all := map[string]*model{}
	for args, names := range map[string]string{
		"": `open open64 close lseek lseek64 isatty unlink access stat stat64 fstat fstat64 clock_gettime gettimeofday
			sleep usleep nanosleep sched_yield getpid pthread_mutex_lock pthread_mutex_unlock pthread_mutex_init munmap
			_ITM_registerTMCloneTable _ITM_deregisterTMCloneTable __gmon_start__ __cxa_finalize`,
		"-e":   `read write pread pread64 pwrite pwrite64 send recv signal`,
		"e--e": `qsort`,
		"-eee": `pthread_create`,
	} {
		for name := range strings.FieldsSeq(names) {
			all[name] = &model{args: args}
		}
	}
	all["signal"].result = wildPointer
	return all
})

var (
	// starter is the model of an imported __libc_start_main. A static program has its
	// code, which is followed.
	starter = &model{args: "r--rr"}
	// throwers are the functions by which libstdc++ throws for its templates.
	thrower = &model{}
)

func (a *Analysis) modelOf(c Callee) *model {
	all := models()
	for _, name := range c.Names {
		switch {
		case all[name] != nil:
			return all[name]
		case strings.HasPrefix(name, "__") && variantOf(name) != nil:
			return variantOf(name)
		case c.Outside && importModels()[name] != nil:
			return importModels()[name]
		case name == "__libc_start_main" && c.Outside && a.image.Arch.Pointers.StackArgs == 0:
			return starter
		case !strings.HasPrefix(name, "_Z") && !strings.HasPrefix(name, "_R"):
		case isAllocation(name):
			return all["malloc"]
		case strings.HasPrefix(name, "_Zdl") || strings.HasPrefix(name, "_Zda"):
			return all["free"]
		case strings.HasPrefix(name, "_ZSt") && strings.Contains(name, "__throw_") && c.Outside:
			return thrower
		case strings.HasPrefix(name, "_R") && strings.Contains(name, "___rust_"):
			if m := all[name[strings.LastIndex(name, "__rust_"):]]; m != nil {
				return m
			}
		}
	}
	return nil
}

// variantOf returns the model of a string function for some processor, such as
// __memcpy_avx_unaligned, or nil.
func variantOf(name string) *model {
	base, _, ok := strings.Cut(name[len("__"):], "_")
	if !ok || len(base) < 4 || !strings.Contains("mem str stp wcs wme raw", base[:3]) {
		return nil
	}
	if m := cmp.Or(models()[base], models()["__"+base]); m != nil && m.result != newMemory {
		return m
	}
	return nil
}

// isAllocation reports whether a symbol is one of the standard forms of C++'s operator
// new, which placement forms are not.
func isAllocation(name string) bool {
	if len(name) < 5 || name[:4] != "_Znw" && name[:4] != "_Zna" {
		return false
	}
	rest := strings.TrimPrefix(name[5:], "St11align_val_t")
	return rest == "" || rest == "RKSt9nothrow_t"
}

// keepsRegisters reports whether a callee is a hook that a compiler calls in the middle
// of a prologue, and that leaves the arguments alone.
func keepsRegisters(c Callee) bool {
	for _, name := range c.Names {
		if name == "__fentry__" || name == "mcount" || name == "__gnu_mcount_nc" || name == "__morestack" {
			return true
		}
	}
	return false
}

// applyModel states what a library function does with its arguments. By its letter, an
// argument is:
//
//	'-'       read or written only as text or numbers
//	'e'       free to escape
//	't', 's'  the target and the source of a copy of size bytes
//	'c'       a function that is called later, with the other of the first two arguments
//	'r'       a function that is run as a root
func (a *Analysis) applyModel(m *model, argument func(int) pointsto.Node, size int64) {
	for i, letter := range m.args {
		if i >= len(a.image.Arch.Pointers.Args) {
			return
		}
		switch letter {
		case 'e':
			a.solver.Flow(argument(i), pointsto.Offsets{}, a.solver.Sink())
		case 't':
			a.solver.Copy(argument(i), argument(i+1), size)
		case 'c':
			a.solver.Flow(argument(i), pointsto.Offsets{}, a.solver.Sink())
			a.callUnseen(argument(i), argument(1-i))
		case 'r':
			a.callUnseen(argument(i), a.solver.Wild(), a.solver.Wild(), a.solver.Wild())
		}
	}
}

// callUnseen states a call that a library makes with some arguments.
func (a *Analysis) callUnseen(target pointsto.Node, args ...pointsto.Node) {
	s := &site{}
	for i, n := range args {
		s.args.regs = append(s.args.regs, param{a.image.Arch.Pointers.Args[i], n})
	}
	a.sites = append(a.sites, s)
	a.solver.Call(target, int32(len(a.sites)-1))
}

// modelResult returns what a library function returns, given its first argument.
func (a *Analysis) modelResult(m *model, first func() value) value {
	switch m.result {
	case newMemory:
		return value{{node: a.allocate()}}
	case firstArgument:
		return first()
	case withinFirst:
		return a.evaluator.sums(first(), value{anyNumber})
	case newOrFirst:
		return append(value{{node: a.allocate()}}, first()...)
	case wildPointer:
		return value{{node: a.solver.Wild()}}
	}
	return nil
}
