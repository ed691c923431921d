package llvm

import (
	"regexp"
	"strings"
)

// An effect is what a function of the standard libraries, or an intrinsic, does with pointers.
type effect uint8

const (
	unlisted     effect = iota
	keeps               // it may keep, call and change all that it is given, but it hands out no code of its own
	reads               // it keeps nothing, and neither stores nor returns a pointer
	looksUp             // like reads, but it returns the library's own data
	allocates           // it returns new memory
	reallocates         // it returns new memory with the content of its first argument
	allocatesAt         // it stores the address of new memory through its first argument
	copies              // memcpy
	returnsFirst        // like reads, but it returns its first argument
	searches            // like reads, but it returns an address in the same object as its first argument
	parses              // strtol: it stores such an address through its second argument
	computes            // its result is made of the bits of its arguments
	startsList          // va_start
	copiesList          // va_copy
	loadsSlot           // llvm.type.checked.load
)

func effectTable(names map[effect]string) map[string]effect {
	table := map[string]effect{}
	for how, list := range names {
		for name := range strings.FieldsSeq(list) {
			table[name] = how
		}
	}
	return table
}

// cLibrary lists names of C and POSIX. It leaves out those through which a program can get hold of code that the IR
// does not show, or call its own functions by name: dlsym, mmap, signal and their kin.
var cLibrary = effectTable(map[effect]string{
	allocates:    `malloc calloc aligned_alloc memalign valloc strdup strndup`,
	reallocates:  `realloc reallocarray`,
	allocatesAt:  `posix_memalign`,
	copies:       `memcpy memmove`,
	returnsFirst: `memset strcpy strncpy strcat strncat fgets wmemset wcscpy`,
	searches:     `memchr memrchr strchr strrchr strstr strpbrk stpcpy stpncpy wmemchr __dynamic_cast`,
	parses:       `strtol strtoul strtoll strtoull strtod strtof strtold strtoimax strtoumax`,
	looksUp: `fopen fdopen tmpfile popen opendir readdir getenv strerror setlocale localeconv localtime gmtime ctime
		__errno_location __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc`,
	reads: `free strlen strnlen wcslen strcmp strncmp strcasecmp strncasecmp strcoll strspn strcspn memcmp bcmp bzero
		explicit_bzero atoi atol atoll atof printf fprintf dprintf sprintf snprintf vprintf vfprintf vsprintf vsnprintf
		puts fputs putc fputc putchar getc fgetc getchar ungetc perror fflush fclose pclose closedir feof ferror clearerr
		fileno fseek fseeko ftell ftello rewind remove rename open creat close lseek unlink access mkdir rmdir chdir
		isatty pipe dup dup2 stat fstat lstat chmod getpid sleep usleep nanosleep time clock clock_gettime gettimeofday
		difftime mktime strftime rand srand random srandom rand_r drand48 abs labs llabs exit _Exit _exit abort __assert_fail
		__stack_chk_fail tolower toupper isalnum isalpha isblank iscntrl isdigit isgraph islower isprint ispunct isspace
		isupper isxdigit pthread_mutex_init pthread_mutex_destroy pthread_mutex_lock pthread_mutex_trylock
		pthread_mutex_unlock pthread_cond_init pthread_cond_destroy pthread_cond_wait pthread_cond_signal
		pthread_cond_broadcast pthread_self sched_yield __cxa_pure_virtual __cxa_deleted_virtual __cxa_guard_acquire
		__cxa_guard_release __cxa_guard_abort`,
	keeps: `qsort qsort_r bsearch atexit __cxa_atexit fread fwrite read write pread pwrite scanf fscanf sscanf getline getdelim
		setbuf setvbuf freopen strtok strtok_r strsep asprintf getopt getopt_long setjmp _setjmp __sigsetjmp longjmp _longjmp siglongjmp
		pthread_create pthread_join pthread_detach pthread_exit pthread_once pthread_key_create pthread_getspecific
		pthread_setspecific stdin stdout stderr optarg optind opterr optopt environ __dso_handle __libc_single_threaded`,
})

// mathLibrary lists functions that also have forms with the suffixes f and l.
var mathLibrary = effectTable(map[effect]string{
	reads: `sqrt cbrt hypot sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh sincos pow exp exp2 expm1 log
		log2 log10 log1p ldexp frexp modf fmod remainder fma fabs fmin fmax floor ceil trunc round lround llround rint
		lrint llrint nearbyint copysign erf erfc tgamma lgamma nextafter scalbn`,
})

// cxxLibrary matches the mangled names of C++'s library: those in std and its helper namespaces, the type information
// of the built-in types, and new and delete.
var cxxLibrary = regexp.MustCompile(`^_Z(T[VIST]|T[hv][n\d_]+|GV)?(N?K?(S[tabsiod]|9__gnu_cxx|10__cxxabiv1)|(nw|na|dl|da)[jmP])|^_ZTIP?K?[a-z]$`)

// The allocators of C++, but for those with arguments of the program's choice, and of Rust.
var (
	cxxNew    = regexp.MustCompile(`^_Zn[wa][jm](St11align_val_t)?(RKSt9nothrow_t)?$`)
	cxxDelete = regexp.MustCompile(`^_Zd[la]Pv[jm]?(St11align_val_t)?(RKSt9nothrow_t)?$`)
	rustHeap  = regexp.MustCompile(`__rust_(alloc|alloc_zeroed|realloc|dealloc)$`)
)

// rustEffects is keyed by the last word of a name that rustHeap matches.
var rustEffects = map[string]effect{"alloc": allocates, "zeroed": allocates, "realloc": reallocates, "dealloc": reads}

// libraryEffect returns what the imported function of some name does.
func libraryEffect(name string) effect {
	switch {
	case strings.HasPrefix(name, "_Z") && cxxNew.MatchString(name):
		return allocates
	case strings.HasPrefix(name, "_Z") && cxxDelete.MatchString(name):
		return reads
	case strings.Contains(name, "__rust_") && rustHeap.MatchString(name):
		return rustEffects[name[strings.LastIndexByte(name, '_')+1:]]
	}
	// Headers call many functions by other names: __memcpy_chk, __isoc99_sscanf, fopen64.
	for _, prefix := range []string{"__isoc99_", "__isoc23_"} {
		name = strings.TrimPrefix(name, prefix)
	}
	if plain, checked := strings.CutSuffix(name, "_chk"); checked {
		name = strings.TrimPrefix(plain, "__")
	}
	if stem := name[:max(len(name)-1, 0)]; mathLibrary[name] != unlisted ||
		mathLibrary[stem] != unlisted && strings.ContainsAny(name[len(stem):], "fl") {
		return reads
	}
	return cLibrary[strings.TrimSuffix(name, "64")]
}

// isStandard reports whether an imported name belongs to the language's own libraries.
func isStandard(name string) bool {
	return libraryEffect(name) != unlisted || cxxLibrary.MatchString(name) || runtimeName.MatchString(name)
}

// runtimeName matches the routines behind exceptions, and the functions for signals, which hand out code.
var runtimeName = regexp.MustCompile(`^(__cxa_|__gxx_personality|__gcc_personality|_Unwind_|(signal|__sysv_signal|sigaction|raise)$)`)

// intrinsicEffects is keyed by the leading parts of a name, after "llvm.".
var intrinsicEffects = effectTable(map[effect]string{
	reads: `dbg lifetime invariant assume donothing sideeffect var.annotation experimental.noalias is.constant objectsize
		pseudoprobe fake.use type.test public.type.test va_end memset prefetch stacksave stackrestore trap ubsantrap
		debugtrap eh.typeid`,
	copies:       `memcpy memmove`,
	returnsFirst: `expect launder.invariant strip.invariant ssa.copy threadlocal.address ptr.annotation annotation`,
	searches:     `ptrmask`,
	startsList:   `va_start`,
	copiesList:   `va_copy`,
	loadsSlot:    `type.checked.load`,
	keeps:        `type.checked.load.relative`,
})

// intrinsicEffect returns what an intrinsic does, by the longest match of its name.
func intrinsicEffect(name string) effect {
	for name = name[len("llvm."):min(len(name), 64)]; ; {
		dot := strings.LastIndexByte(name, '.')
		if how, ok := intrinsicEffects[name]; ok || dot < 0 {
			return how
		}
		name = name[:dot]
	}
}
