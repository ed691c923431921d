//go:build !unix

package outfile

import (
	"io/fs"
	"os"
)

// keepOwner does nothing where a new file takes its access from its directory.
func keepOwner(*os.File, fs.FileInfo) {}
