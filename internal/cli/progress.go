package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/cachevet/cachevet/internal/base/display"
)

// working is the progress text when nothing more exact is known.
const working = "working"

// A progress owns standard error. It prints messages, and on a terminal keeps a
// line below them that says what a run of over a second is doing.
type progress struct {
	mu      sync.Mutex
	w       io.Writer
	text    string
	counted string // how far the activity in text has got
	shown   int    // width of the line on the screen
	stopped bool
}

func startProgress(f *os.File) *progress {
	p := &progress{w: f, text: working}
	if fd := int(f.Fd()); term.IsTerminal(fd) && os.Getenv("TERM") != "dumb" {
		go func() {
			start := time.Now()
			for time.Sleep(time.Second); ; time.Sleep(200 * time.Millisecond) {
				width, _, err := term.GetSize(fd)
				if err != nil || width < 2 {
					width = 80
				}
				if !p.draw(time.Since(start), width) {
					return
				}
			}
		}()
	}
	return p
}

func (p *progress) set(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.text, p.counted = text, ""
}

// count adds to the text how many accesses the engine has dealt with.
func (p *progress) count(done, total int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.counted = fmt.Sprintf(": %d of %d accesses", done, total)
}

// draw shows the line, and reports whether it is still wanted. It uses no
// escape sequences, which not every console knows.
func (p *progress) draw(elapsed time.Duration, width int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stopped {
		return false
	}
	line := display.Short(fmt.Sprintf("%s%s (%d s)", p.text, p.counted, elapsed/time.Second), width-1)
	p.shown = max(min(p.shown, width-1), len(line))
	fmt.Fprintf(p.w, "\r%-*s", p.shown, line)
	return true
}

func (p *progress) erase() {
	if p.shown > 0 {
		fmt.Fprintf(p.w, "\r%*s\r", p.shown+len("^C"), "")
		p.shown = 0
	}
}

// stop removes the line for good.
func (p *progress) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
	p.stopped = true
}

// print writes a message of one or more lines, which may quote the input. Each
// line is marked, so that none can pass for a command to a CI runner.
func (p *progress) print(message string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
	prefix := "cachevet: "
	for line := range strings.Lines(message) {
		line = strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    ")
		fmt.Fprintf(p.w, "%s%s\n", prefix, display.Text(line))
		prefix = "        | "
	}
}
