// Command evaluate is "zosah evaluate" as a program of its own.
package main

import "github.com/zo-sah/zosah/cmd/internal/evaluate"

func main() { evaluate.Command.Main() }
