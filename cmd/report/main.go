// Command report is "zosah report" as a program of its own.
package main

import "github.com/zo-sah/zosah/cmd/internal/report"

func main() { report.Command.Main() }
