package program

import (
	"cmp"
	"fmt"
	"io"
	"os"

	"github.com/zo-sah/zosah/internal/shell"
)

// WorkingFolder returns the folder to store beside a command, so that the same program runs wherever its run is resumed.
func WorkingFolder() string {
	folder, _ := os.Getwd() // without one, the command runs where it is resumed
	return folder
}

// AnnounceStored shows the command that a resumed run is about to start, unless its folder is gone. The runs of earlier releases
// name no folder, and use this process's.
func AnnounceStored(command, folder string, log io.Writer) error {
	if info, err := os.Stat(cmp.Or(folder, ".")); err != nil || !info.IsDir() {
		return fmt.Errorf("the run's program ran in %s, which is gone: give --exec, which then runs here", shell.Printable(folder))
	}
	fmt.Fprintf(log, "The program is: %s\nIt runs in %s.\n", shell.Printable(command), shell.Printable(cmp.Or(folder, WorkingFolder())))
	return nil
}
