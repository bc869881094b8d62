// Package clusterflags holds what train and worker share to join a cluster.
package clusterflags

import (
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cluster/worker"
	"github.com/zo-sah/zosah/cmd/internal/cli"
)

// Flags say how to get into a NATS server. No flag takes the token itself, since other users can read a command line.
type Flags struct {
	tokenFile string
	access    worker.Access
}

// Add defines the flags.
func Add(flags *pflag.FlagSet) *Flags {
	f := new(Flags)
	flags.StringVar(&f.tokenFile, "token-file", "", "`FILE` that holds the NATS server's token (default: $NATS_TOKEN, or else this user's own)")
	flags.StringVar(&f.access.Credentials, "creds", "", "NATS credentials `FILE`")
	flags.StringVar(&f.access.CA, "tlsca", "", "PEM `FILE` of the authority that signs the other side's certificate")
	flags.StringVar(&f.access.Cert, "tlscert", "", "PEM `FILE` of this side's certificate")
	flags.StringVar(&f.access.Key, "tlskey", "", "PEM `FILE` of that certificate's key")
	return f
}

// Given reports whether any of the flags has a value.
func (f *Flags) Given() bool { return *f != Flags{} }

// Access checks the flags and reads the token.
func (f *Flags) Access() (worker.Access, error) {
	access := f.access
	if (access.Cert == "") != (access.Key == "") {
		return access, cli.Usagef("--tlscert and --tlskey go together")
	}
	if f.tokenFile == "" {
		access.Token = strings.TrimSpace(os.Getenv("NATS_TOKEN"))
		return access, nil
	}
	text, err := os.ReadFile(f.tokenFile)
	if err != nil {
		return access, fmt.Errorf("reading the token: %w", err)
	}
	access.Token = strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff"))
	if access.Token == "" || strings.ContainsAny(access.Token, "\r\n\x00") {
		return access, fmt.Errorf("%s must hold a token on one line", f.tokenFile)
	}
	return access, nil
}

// Cores returns the number of goroutines that are to answer queries (0 asks for one a core), and lets two more run
// beside them. Otherwise each message would wait some 10 ms for Go to preempt a query.
func Cores(asked int) int {
	threads := runtime.GOMAXPROCS(0)
	if asked == 0 {
		asked = threads
	}
	runtime.GOMAXPROCS(max(threads, asked+2))
	return asked
}
