package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"

	"github.com/cachevet/cachevet/internal/base/display"
)

// maxLine is the limit, in bytes, on one line of a stream.
const maxLine = 1 << 20

// NewReader returns the decoded text of r, for input too long to hold in
// memory. Reading fails at a line of more than 1 MiB.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(8) // an error comes again with the first Read
	r = buffered
	if enc, _ := wideEncoding(head); enc != nil {
		r = enc.NewDecoder().Reader(r)
	}
	return &reader{from: r, buf: make([]byte, maxLine)}
}

type reader struct {
	from  io.Reader
	buf   []byte
	ready []byte // decoded and not yet returned
	rest  []byte // the part of buf after its last whole line
	err   error
}

func (r *reader) Read(p []byte) (int, error) {
	for len(r.ready) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.refill()
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *reader) refill() {
	kept := copy(r.buf, r.rest)
	n, err := fill(r.from, r.buf[kept:])
	text := r.buf[:kept+n]
	r.err = err
	if err != nil {
		r.ready = clean(bytes.TrimSuffix(text, []byte("\x1a")))
		return
	}
	end := bytes.LastIndexByte(text, '\n')
	if end < 0 {
		end = bytes.LastIndexByte(text[:len(text)-1], '\r')
	}
	if end < 0 {
		r.err = fmt.Errorf("a line is longer than %s, which is the limit", display.Bytes(maxLine))
		return
	}
	r.ready, r.rest = clean(text[:end+1]), text[end+1:]
}
