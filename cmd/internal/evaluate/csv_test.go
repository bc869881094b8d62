package evaluate

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/classifier"
)

func TestNamesStayTextInASpreadsheet(t *testing.T) {
	for _, name := range []string{
		"=1+1", " =1+1", "+a", "-a.png", "@a", "#N/A", "'a", "TRUE", "007", "1e5", "3.10", "1-2", "1/2", "12:30", "5%", "$5", "(5)",
		"MARCH1", "Sept2", "1 pm", "123456789012",
	} {
		assert.Equal(t, `"'`+name+`"`, textCell(name))
	}
	for _, name := range []string{"cat", "0", "42", "007.png", "2020/01.jpg", "a=b", "may", "e5", "n01440764", "a,b;c", "猫"} {
		assert.Equal(t, `"`+name+`"`, textCell(name))
	}
	assert.Equal(t, `"\t=""a""\n"`, textCell("\t=\"a\"\n"))
}

func TestAFolderIsPredictedIntoACSVFile(t *testing.T) {
	t.Chdir(t.TempDir())
	saveGuesser(t, "weights", 3, classifier.Model{Classes: []string{"größe", "=1+1", "cat"}})
	for _, name := range []string{"new/z.pgm", "new/a/b.PGM", "new/.hidden.pgm", "new/notes.txt"} {
		write(t, name, []byte("P2 1 1 1 0"))
	}
	write(t, "new/phone.heic", []byte("\x00\x00\x00\x18ftypheic"))
	_ = os.Symlink("..", "new/a/circle") // Windows may refuse

	status, _, stderr := evaluate(t, "--weights weights new --csv out.csv")
	assert.Equal(t, 1, status)
	assert.Regexp(t, `phone.heic: it is unsupported \(HEIC\).*--skip-unreadable`, stderr)
	assert.NoFileExists(t, "out.csv")

	for _, folder := range []string{"new", "--data new"} {
		status, stdout, stderr := evaluate(t, "--weights weights --csv out.csv --top 2 --skip-unreadable "+folder)
		require.Zero(t, status, stderr)
		assert.Empty(t, stdout)
		assert.Contains(t, stderr, "phone.heic")
		file, err := os.ReadFile("out.csv")
		require.NoError(t, err)
		const classes = `","'=1+1",0.800000,"größe",0.100000` + "\n"
		assert.Equal(t, "\ufeffpath,class,probability,class_2,probability_2\n"+
			`"`+filepath.Join("new", "a", "b.PGM")+classes+`"`+filepath.Join("new", "z.pgm")+classes, string(file))
		require.NoError(t, os.Remove("out.csv"))
	}
}

func TestAnOutputReplacesItsEarlierSelfButNoFileOfTheUsers(t *testing.T) {
	enterWorkspace(t)
	for name, args := range map[string]string{"labels.csv": "pets --csv ", "photo.png": "--data pets --confusion ", "logo.svg": "--data pets --confusion "} {
		const mine = "path,class,probability\na.png,cat,1\n"
		write(t, name, []byte(mine))
		status, _, stderr := evaluate(t, "--weights run "+args+name)
		assert.Equal(t, 1, status)
		assert.Contains(t, stderr, name+" exists, and is not as zosah wrote it")
		kept, err := os.ReadFile(name)
		require.NoError(t, err)
		assert.Equal(t, mine, string(kept))
		for range 2 {
			status, _, stderr = evaluate(t, "--weights run "+args+"new-"+name)
			assert.Zero(t, status, stderr)
		}
	}
}
