package main

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

// A ciJob is a checkout in which a CI service's script is run by bash.
type ciJob struct {
	dir string
	env []string
}

func newCIJob(t *testing.T) *ciJob {
	if runtime.GOOS == "windows" {
		t.Skip("the scripts are tried on Unix only")
	}
	job := &ciJob{dir: t.TempDir(), env: os.Environ()}
	for name, text := range map[string]string{
		"a $(loop).graph": "func main s\ns n a\nn m b\nm s c\n",
		".cachevet.toml":  "ways = 2\nsets = 1\n",
	} {
		if err := os.WriteFile(filepath.Join(job.dir, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return job
}

func (job *ciJob) run(t *testing.T, script string) (out string, status int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "bash"), "--noprofile", "--norc", "-eo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = job.dir, job.env
	text, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatal(err)
	}
	return string(text), cmd.ProcessState.ExitCode()
}

func (job *ciJob) wantFile(t *testing.T, name, want string) {
	t.Helper()
	if text, err := os.ReadFile(filepath.Join(job.dir, name)); err != nil || !strings.Contains(string(text), want) {
		t.Errorf("%s: got %s, %v; want %s in it", name, text, err, want)
	}
}

func readYAML[T any](t *testing.T, name string) (document T) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), name))
	if err == nil {
		err = yaml.Unmarshal(text, &document)
	}
	if err != nil {
		t.Fatal(err)
	}
	return document
}

// TestGitHubAction runs the steps of action.yml as a runner would.
func TestGitHubAction(t *testing.T) {
	action := readYAML[struct {
		Inputs map[string]struct{ Default string }
		Runs   struct {
			Steps []struct {
				Run string
				Env map[string]string
			}
		}
	}](t, "action.yml")
	job := newCIJob(t)
	job.env = append(job.env, "GITHUB_ACTION_PATH="+testenv.Root(t), "RUNNER_TEMP="+t.TempDir(), "GITHUB_STEP_SUMMARY=summary")
	given := map[string]string{"input": "a $(loop).graph\n", "flags": "-policy fifo -fail-on hotspots", "sarif": "out.sarif"}
	reference := regexp.MustCompile(`^\$\{\{ inputs\.([\w-]+) \}\}$`)
	var out string
	var status int
	for _, step := range action.Runs.Steps {
		if strings.Contains(step.Run, "${{") {
			t.Errorf("an expression is pasted into the script %s", step.Run)
		}
		for name, value := range step.Env {
			input := reference.ReplaceAllString(value, "$1")
			declared, ok := action.Inputs[input]
			if !ok {
				t.Fatalf("%s is %s, which is no input", name, value)
			}
			job.env = append(job.env, name+"="+cmp.Or(given[input], declared.Default))
		}
		if out, status = job.run(t, step.Run); status != 0 {
			break
		}
	}
	if status != 1 || !strings.Contains(out, "::error file=a $(loop).graph,line=2,") {
		t.Errorf("got status %d and\n%s", status, out)
	}
	job.wantFile(t, "summary", "**fails**")
	job.wantFile(t, "out.sarif", `"policy": "fifo"`)
}

// TestGitLabJob runs the job's script, but not the install before it.
func TestGitLabJob(t *testing.T) {
	spec := readYAML[map[string]struct {
		Script    []string
		Artifacts struct{ Reports struct{ CodeQuality string } }
	}](t, "examples/gitlab-ci.yml")["cachevet"]
	job := newCIJob(t)
	job.env = append(job.env, "CACHEVET_INPUT=*.graph")
	if out, status := job.run(t, strings.Join(spec.Script, "\n")); status != 0 || !strings.Contains(out, ".graph:2: loop in main") {
		t.Errorf("got status %d and\n%s", status, out)
	}
	job.wantFile(t, spec.Artifacts.Reports.CodeQuality, `"check_name": "cachevet/hotspot"`)
}
