package shell

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPOSIXShellGetsTheWordBack(t *testing.T) {
	ordinary := []string{"runs/first", "", "my run; echo hi", "it's", `"$HOME"`, "`pwd`", "~", "*", "{a,b}", "#1", `a\`, "hi!", "größe 猫"}
	for name, words := range map[string][]string{"sh": ordinary, "bash": append(ordinary, "a\nb", "\x1b[2J'\\", "\xff1")} {
		t.Run(name, func(t *testing.T) {
			if _, err := exec.LookPath(name); err != nil {
				t.Skip(err)
			}
			line := `printf '%s\0'`
			for _, word := range words {
				line += " " + quotePOSIX(word)
			}
			assert.Equal(t, Printable(line), line)
			output, err := exec.Command(name, "-c", line).Output()
			require.NoError(t, err)
			assert.Equal(t, strings.Join(words, "\x00")+"\x00", string(output))
		})
	}
}

func TestEachShellGetsItsOwnQuotes(t *testing.T) {
	in := func(system, variable string) func(string) string {
		return quoterFor(system, func(name string) string { return map[string]string{variable: "set"}[name] })
	}
	for word, want := range map[string][3]string{ // Git Bash, cmd.exe, PowerShell
		"runs/first":      {"runs/first", "runs/first", "runs/first"},
		`C:\runs\a`:       {`'C:\runs\a'`, `C:\runs\a`, `C:\runs\a`},
		"my run; echo hi": {"'my run; echo hi'", `"my run; echo hi"`, `"my run; echo hi"`},
		`a b\`:            {`'a b\'`, `"a b\\"`, `"a b\"`},
		"%OS%":            {"'%OS%'", `""^%"OS"^%""`, `"%OS%"`},
		"$it's":           {`'$it'\''s'`, `"$it's"`, "'$it''s'"},
		`a"&b`:            {`'a"&b'`, `"a"\^""&b"`, `'a"&b'`},
		"a=b,c=d":         {"a=b,c=d", `"a=b,c=d"`, `"a=b,c=d"`},
	} {
		assert.Equal(t, want, [3]string{in("windows", "MSYSTEM")(word), in("windows", "PROMPT")(word), in("windows", "")(word)})
		assert.Equal(t, want[0], in("linux", "PROMPT")(word))
	}
}

func TestPrintable(t *testing.T) {
	assert.Equal(t, `\x1b[2Jcat\r\n\u009b\u202e\xff\x7f`, Printable("\x1b[2Jcat\r\n\u009b\u202e\xff\x7f"))
	const ordinary = "a \"b\" c\\d größe 猫 👩\u200d🔬"
	assert.Equal(t, ordinary, Printable(ordinary))
}
