// Command train is "zosah train" as a program of its own.
package main

import "github.com/zo-sah/zosah/cmd/internal/train"

func main() { train.Command.Main() }
