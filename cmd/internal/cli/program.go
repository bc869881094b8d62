package cli

import (
	"context"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// A Program is one binary with subcommands, help, --version and shell completion.
type Program struct {
	Name, About, Version string
	Commands             []Command
}

func init() {
	cobra.EnableCommandSorting = false
	cobra.AddTemplateFunc("plainSwitches", plainSwitches)
}

// Main runs the subcommand that the arguments name, and exits.
func (p Program) Main() {
	os.Exit(p.Run(interruptible(), os.Args[1:], os.Stdout, os.Stderr))
}

// Run is like [Command.Run], with the subcommand's name as the first argument.
func (p Program) Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := &cobra.Command{Use: p.Name, Long: p.About, Version: p.Version, SuggestionsMinimumDistance: 2}
	root.SetOut(stdout) // before addCompletion, which reads it
	root.SetVersionTemplate("{{.Name}} {{.Version}}\n")
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), "FlagUsages |", "FlagUsages | plainSwitches |"))
	for _, c := range p.Commands {
		root.AddCommand(c.subcommand())
	}
	root.InitDefaultHelpCmd()
	addCompletion(root)
	if err := checkName(root, args); err != nil {
		return exitStatus(p.Name, err, stderr)
	}
	return execute(ctx, root, args, stdout, stderr)
}

// addCompletion adds cobra's subcommand, and makes it refuse a shell that it does not know.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	completion := root.Commands()[len(root.Commands())-1]
	completion.Short, completion.Args = "Print the script that completes commands and flags in a shell", nil
	completion.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) > 0 {
			return Usagef("the shell is bash, zsh, fish or powershell, not %q", args[0])
		}
		return completion.Help()
	}
}

// checkName refuses "PROGRAM NAME" and "PROGRAM help NAME" if there is no such subcommand, and suggests a similar one.
func checkName(root *cobra.Command, args []string) error {
	if len(args) > 1 && args[0] == "help" {
		args = args[1:]
	}
	if len(args) == 0 || strings.HasPrefix(args[0], "-") || strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		return nil
	}
	if found, _, err := root.Find(args[:1]); err == nil && found != root {
		return nil
	}
	if similar := root.SuggestionsFor(args[0]); len(similar) > 0 && args[0] != "" {
		return Usagef("unknown command %q: did you mean %s?", args[0], strings.Join(similar, " or "))
	}
	return Usagef("unknown command %q (see --help)", args[0])
}

func (c Command) subcommand() *cobra.Command {
	sub := &cobra.Command{Use: c.Name, Short: c.Summary}
	sub.Flags().SortFlags = false
	action := c.Define(sub.Flags())
	sub.RunE = func(*cobra.Command, []string) error {
		if c.GCPercent != 0 && os.Getenv("GOGC") == "" {
			debug.SetGCPercent(c.GCPercent)
		}
		return action(sub.Context(), sub.OutOrStdout(), sub.ErrOrStderr())
	}
	sub.SetHelpFunc(func(*cobra.Command, []string) { sub.Print(c.Help()) })
	sub.Flags().VisitAll(func(flag *pflag.Flag) {
		_, flag.Usage = pflag.UnquoteUsage(flag) // as the shell shows it
		if values := flag.Annotations[choicesKey]; values != nil {
			// It fails only for a flag that is unknown or has been registered.
			_ = sub.RegisterFlagCompletionFunc(flag.Name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
		}
	})
	return sub
}
