package testenv

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Python returns an interpreter that has the modules: $ZOSAH_PYTHON, python3 or Debian's, whichever does first.
// Without one it skips the test, or fails it if $ZOSAH_PYTHON is set, so that CI leaves no test out unnoticed.
func Python(t testing.TB, modules ...string) string {
	t.Helper()
	// A folder of Go code beside the test, such as onnx, must not pass for a module.
	const probe = "import importlib.util, sys; sys.path = [p for p in sys.path if p]; sys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))"
	chosen := os.Getenv("ZOSAH_PYTHON")
	for _, python := range []string{chosen, "python3", "/usr/bin/python3"} {
		if python != "" && exec.Command(python, append([]string{"-c", probe}, modules...)...).Run() == nil {
			return python
		}
	}
	needs := strings.Join(modules, ", ")
	if chosen != "" {
		t.Fatalf("needs a Python with %s, and neither ZOSAH_PYTHON (%s) nor python3 is one", needs, chosen)
	}
	t.Skipf("needs a Python with %s: name one in ZOSAH_PYTHON", needs)
	return ""
}

// Torch returns a Python interpreter that can import PyTorch.
func Torch(t testing.TB) string {
	t.Helper()
	return Python(t, "torch")
}

// Hub returns a Python interpreter that has transformers and the modules. It skips the test if no model can be had from
// the Hugging Face hub.
func Hub(t testing.TB, modules ...string) string {
	t.Helper()
	python := Python(t, append(modules, "torch", "transformers", "tqdm")...)
	const probe = "from huggingface_hub import hf_hub_download; hf_hub_download('sentence-transformers/all-MiniLM-L6-v2', 'config.json')"
	if output, err := exec.Command(python, "-c", probe).CombinedOutput(); err != nil {
		t.Skipf("needs models from the Hugging Face hub: %s", output[max(len(output)-300, 0):])
	}
	return python
}
