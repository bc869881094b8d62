// Command worker is "zosah worker" as a program of its own.
package main

import "github.com/zo-sah/zosah/cmd/internal/worker"

func main() { worker.Command.Main() }
