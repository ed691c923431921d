package trace

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/cachevet/cachevet/internal/base/textfile"
)

type eventKind uint8

const (
	address      eventKind = iota // of a list, which may give only the starts of blocks
	instruction                   // of qemu's log, which gives them all
	signal                        // qemu is about to run a handler, if there is one
	signalReturn                  // a handler has ended
)

func (k eventKind) hasAddress() bool { return k == address || k == instruction }

// An event is a line of a trace that matters.
type event struct {
	kind   eventKind
	thread int
	line   int64
	addr   uint64
	symbol []byte // qemu's name for the code; good until the next event
}

// read passes each event of a trace, which may be compressed, to sink.
func read(ctx context.Context, name string, r io.Reader, sink func(event) error) error {
	in := bufio.NewReaderSize(r, 1<<16)
	r = in
	if magic, _ := in.Peek(4); bytes.HasPrefix(magic, []byte("\x1f\x8b")) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		r = unzipped
	} else if string(magic) == "\x7fELF" {
		return fmt.Errorf("%s: an ELF file, not the trace of a run", name)
	}
	lines := bufio.NewScanner(textfile.NewReader(r))
	lines.Buffer(make([]byte, 1<<16), math.MaxInt) // textfile bounds a line
	p := parser{sink: sink}
	for lines.Scan() {
		if p.cutOff != nil {
			return fmt.Errorf("%s:%d: %w", name, p.line, p.cutOff)
		}
		p.line++
		if p.line%(1<<14) == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err := p.parse(bytes.TrimSpace(lines.Bytes())); err != nil {
			return fmt.Errorf("%s:%d: %w", name, p.line, err)
		}
	}
	switch err := lines.Err(); {
	case err != nil:
		return fmt.Errorf("%s:%d: %w", name, p.line+1, err)
	case p.qemu || p.list && p.foreign == 0:
		return nil
	case p.foreign > 0:
		return fmt.Errorf("%s:%d: %w", name, p.foreign, notAddress(p.foreignText))
	}
	return fmt.Errorf("%s: the trace has no addresses", name)
}

// A parser tells qemu's log from a list of addresses by the lines it has seen.
type parser struct {
	sink       func(event) error
	line       int64
	qemu, list bool
	// cutOff is an error unless the line is the last, as when qemu was killed.
	cutOff error
	// foreign is the first line that is neither, if it came before both: what
	// qemu's other log items print, or else a mistake.
	foreign     int64
	foreignText []byte
}

func (p *parser) parse(text []byte) error {
	if rest, ok := bytes.CutPrefix(text, []byte("Trace ")); ok && !p.list {
		e, err := parseQemu(rest)
		if err != nil {
			if p.qemu && !bytes.Contains(rest, []byte("]")) {
				p.cutOff = err
				return nil
			}
			return err
		}
		p.qemu, e.line = true, p.line
		return p.sink(e)
	}
	if p.qemu {
		return p.parseOtherItem(text)
	}
	text, _, _ = bytes.Cut(text, []byte("#"))
	text = bytes.TrimSpace(text)
	if len(text) == 0 || p.foreign > 0 {
		return nil
	}
	digits := text
	if len(text) > 2 && text[0] == '0' && text[1]|0x20 == 'x' {
		digits = text[2:]
	}
	addr, ok := parseHex(digits)
	switch {
	case ok:
		p.list = true
		return p.sink(event{kind: address, line: p.line, addr: addr})
	case p.list:
		return notAddress(text)
	}
	p.foreign, p.foreignText = p.line, bytes.Clone(text)
	return nil
}

// parseOtherItem reads a line of qemu's log that does not start as that of an
// instruction. Only what the strace item writes matters.
func (p *parser) parseOtherItem(text []byte) error {
	var err error
	switch {
	case bytes.Contains(text, []byte("--- SIG")):
		err = p.sink(event{kind: signal, line: p.line})
	case bytes.Contains(text, []byte("sigreturn(")):
		err = p.sink(event{kind: signalReturn, line: p.line})
	}
	if err != nil {
		return err
	}
	// The line of a system call stays open until the call returns, so that of
	// another thread's instruction may be joined to it.
	if at := bytes.LastIndex(text, []byte("Trace ")); at >= 0 {
		if e, err := parseQemu(text[at+len("Trace "):]); err == nil {
			e.line = p.line
			return p.sink(e)
		}
	}
	return nil
}

func notAddress(text []byte) error {
	return fmt.Errorf("%.40q is not an address: want one hexadecimal address a line, or the log of qemu -d exec", text)
}

// parseQemu reads "0: 0xHOST [BASE/PC/FLAGS/CFLAGS] SYMBOL". Old versions
// leave CFLAGS out.
func parseQemu(text []byte) (event, error) {
	e := event{kind: instruction}
	cpu, rest, _ := bytes.Cut(text, []byte(":"))
	_, rest, _ = bytes.Cut(rest, []byte("["))
	fields, symbol, closed := bytes.Cut(rest, []byte("]"))
	_, fields, _ = bytes.Cut(fields, []byte("/"))
	pc, fields, _ := bytes.Cut(fields, []byte("/"))
	addr, ok := parseHex(pc)
	for _, c := range cpu {
		ok = ok && '0' <= c && c <= '9'
		e.thread = min(10*e.thread+int(c-'0'), maxThreads)
	}
	if !ok || !closed || len(cpu) == 0 {
		return e, fmt.Errorf("%.60q is not what qemu -d exec writes: want %q",
			"Trace "+string(text), "Trace CPU: HOST [BASE/PC/FLAGS/CFLAGS]")
	}
	if e.thread == maxThreads {
		return e, fmt.Errorf("more than %d threads, which is the limit", maxThreads)
	}
	const countMask = 0x1ff // of CFLAGS: the most instructions that the entry stands for
	if _, cflags, ok := bytes.Cut(fields, []byte("/")); ok {
		if flags, _ := parseHex(cflags); flags&countMask != 1 {
			return e, errors.New("this log leaves instructions out: " +
				"run qemu with -one-insn-per-tb (or, if it is older, -singlestep) and -d exec,nochain")
		}
	}
	e.addr, e.symbol = addr, bytes.TrimSpace(symbol)
	return e, nil
}

// parseHex is [strconv.ParseUint] in base 16, without a copy of its input.
func parseHex(text []byte) (v uint64, ok bool) {
	for _, c := range text {
		digit := c - '0'
		if digit > 9 {
			digit = c | 0x20 - 'a'
			if digit > 5 {
				return 0, false
			}
			digit += 10
		}
		if v>>60 != 0 {
			return 0, false
		}
		v = v<<4 | uint64(digit)
	}
	return v, len(text) > 0
}
