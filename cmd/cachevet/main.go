// Cachevet proves what a program's instruction fetches do in the cache.
//
// Run "cachevet help" for its commands. The same program serves as an analysis
// tool for the go command:
//
//	go vet -vettool=$(which cachevet) ./...
package main

import (
	"os"

	"github.com/cachevet/cachevet/internal/cli"
	"github.com/cachevet/cachevet/internal/cli/vet"
)

func main() {
	if vet.Invoked(os.Args[1:]) {
		vet.Main()
	}
	os.Exit(cli.Main(os.Args[1:]))
}
