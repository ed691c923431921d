package machine

// narrowGoCalls narrows the open calls of Go functions.
func (p *program) narrowGoCalls() error { return nil }
