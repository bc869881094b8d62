// Command minimize is "zosah minimize" as a program of its own.
package main

import "github.com/zo-sah/zosah/cmd/internal/minimize"

func main() { minimize.Command.Main() }
