package htmlreport

// These tests open reports from local files in headless Chromium.

import (
	"bytes"
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/base/testenv"
)

func startBrowser(t testing.TB) context.Context {
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(testenv.Tool(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.WindowSize(1280, 800), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	for _, flag := range []string{"disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update", "disable-sync"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	return ctx
}

// A tab shows one report. Anything that it writes to the console fails the test.
type tab struct {
	t   testing.TB
	ctx context.Context
	url string
}

func openTab(t testing.TB, browser context.Context, html []byte) *tab {
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, html, 0o666); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := chromedp.NewContext(browser)
	b := &tab{t, ctx, (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}).String()}
	messages := chromedp.Console(ctx)
	t.Cleanup(func() {
		defer cancel()
		b.eval(`console.log('end of test')`)
		for m, err := range messages {
			if err != nil {
				t.Errorf("reading the console: %v", err)
			}
			if err != nil || m.Text == "end of test" {
				break
			}
			t.Errorf("console: %v", m)
		}
	})
	b.do(chromedp.Navigate(b.url))
	return b
}

func (b *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, actions...); err != nil {
		b.t.Fatal(err)
	}
}

func (b *tab) eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		b.t.Fatalf("%s: %v", expression, err)
	}
	return text
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.want(selector, "")
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b *tab) press(keys string) { b.t.Helper(); b.do(chromedp.KeyEvent(keys)) }

func (b *tab) follow(fragment string) {
	b.t.Helper()
	b.eval("location.hash = " + strconv.Quote(fragment))
}

// want waits for an element that matches a selector and holds some text.
func (b *tab) want(selector, text string) {
	b.t.Helper()
	found := fmt.Sprintf("[...document.querySelectorAll(%q)].some(e => e.textContent.includes(%q))", selector, text)
	if err := chromedp.Do(b.ctx, chromedp.Poll[chromedp.Void](found, chromedp.WithPollingInterval(10*time.Millisecond))); err != nil {
		b.t.Fatalf("no %s holds %q: %v; at %s the page says:\n%s", selector, text, err, b.eval("location.hash"), b.eval("document.body.innerText"))
	}
}

// tour draws each view of each function and finding, and each step of each story.
func (b *tab) tour() {
	b.t.Helper()
	const script = `(() => {
		const routes = views.map(({name}) => ({view: name}));
		for (const view of ['code', 'graph', 'sets']) {
			data.functions.slice(0, 20).forEach((_, fn) => routes.push({view, fn}));
			data.findings.forEach((f, finding) => routes.push({view, fn: f.fn, finding}));
		}
		data.stories.slice(0, 4).forEach((s, story) => s.events.forEach((_, step) => routes.push({view: 'witness', story, step})));
		return routes.filter(route => { move(route); return /undefined|NaN|null|^$/.test(byId('view').innerText); }).map(href);
	})()`
	if bad := b.eval(script); bad != "" {
		b.t.Errorf("these views are blank, or show a missing value: %s", bad)
	}
}

func TestInBrowser(t *testing.T) {
	browser := startBrowser(t)
	openSample := func(t *testing.T, c cachemodel.Config, sources *source.Finder) *tab {
		r, opt := analyse(t, sample(), c, sources)
		return openTab(t, browser, render(t, r, opt))
	}

	t.Run("from a hotspot through its witness", func(t *testing.T) {
		b := openSample(t, sampleCache(cachemodel.PLRU), sampleSources(t, sampleSource))
		b.want("h1", "plru, 4 ways")
		b.click(".finding h3 a")
		b.want(".source .row", markupLine)
		b.want(".source .row", `\u202e reversed`)
		b.want(".listing .in-loop", "call <puts>")
		b.want(".listing .head", "0xffff800000001018+8")
		b.want("option", markupSymbol)
		b.do(chromedp.Evaluate[chromedp.Void]("history.back()"))
		b.click(".finding a.action")
		b.want("#progress", "Step 1 of")
		b.want(".way.vacant", "empty")
		b.click("#next")
		b.want("#progress", "Step 2 of")
		tags := map[string]bool{}
		for b.eval("byId('next').disabled") == "false" {
			b.press(kb.ArrowRight)
			tags[b.eval("[...document.querySelectorAll('.tag-node')].map(e => e.textContent)")] = true
		}
		if len(tags) < 2 {
			t.Errorf("the tags never change: %v", tags)
		}
		b.want(".step.selected", "again")
		b.want(".way.subject.changed", "A")
		b.do(chromedp.Reload())
		b.want(".step.selected", "again")
		if got := b.eval("[document.title, document.images.length]"); got != "cachevet: "+markupSymbol+",0" {
			t.Errorf("markup from the input took effect: %s", got)
		}
	})

	t.Run("search, links and keys", func(t *testing.T) {
		b := openSample(t, sampleCache(cachemodel.LRU), sampleSources(t, sampleSource))
		b.press("/" + kb.Backspace + "rare" + kb.Enter) // chromedp types a key even if the page took it
		b.want(".source .selected", "if (rare)")
		b.press("k")
		b.want(".inspector", "0xffff800000001020+16")
		b.press("w")
		b.want(".summary", "0xffff800000001020")
		b.press("3")
		b.want(".flow a:has(.selected)", "0xffff800000001")
		b.want(".flow a", "call <img")
		b.press("4")
		b.want(".pane h2", "8 lines for 4 ways: overfull")
		b.want(".matrix th", markupSymbol)
		b.follow("at=app.c:8")
		b.want(".source .selected", "work()")
		b.follow("at=0xffff800000001039")
		b.want(".inspector", "0xffff800000001038+8")
		b.follow("at=nowhere")
		b.want(".notice", "Nothing in this report matches nowhere")
		b.follow("view=code&fn=99&access=99&file=-1&story=x")
		b.want(".inspector", "Select a marked line")
		const background = "getComputedStyle(document.body).backgroundColor"
		before := b.eval(background)
		if b.press("t"); b.eval(background) == before {
			t.Errorf("the background is %s in both themes", before)
		}
	})

	t.Run("missing source", func(t *testing.T) {
		b := openSample(t, sampleCache(cachemodel.LRU), source.NewFinder(nil))
		b.want(".card", "1 source file could not be found")
		b.click(".finding h3 a")
		b.want(".source .notice", "-source-root")
		b.want(".source .row", "2 accesses")
	})

	for _, policy := range cachemodel.Policies() {
		t.Run("every view under "+policy.String(), func(t *testing.T) {
			for _, ways := range []int{1, 4, 32} {
				c := cachemodel.Config{Policy: policy, Ways: ways, Sets: 1, Line: 16}
				openSample(t, c, sampleSources(t, sampleSource)).tour()
			}
		})
	}

	t.Run("parts left out", func(t *testing.T) {
		r, opt := corpus(t, "stb_png.graph")
		p, err := build(t.Context(), r, opt, cramped)
		var html bytes.Buffer
		if err == nil {
			err = p.write(&html)
		}
		if err != nil {
			t.Fatal(err)
		}
		openTab(t, browser, html.Bytes()).tour()
	})

	t.Run("no code", func(t *testing.T) {
		p := &cfg.Program{Funcs: []*cfg.Func{{Name: "main", Nodes: 1}}, Entries: []cfg.FuncID{0}, Layout: cfg.Given}
		r, opt := analyse(t, p, cachemodel.Default(), source.NewFinder(nil))
		openTab(t, browser, render(t, r, opt)).tour()
	})
}

// BenchmarkBrowser times, for the report that CACHEVET_REPORT names or else
// that of stb_image, its opening and the drawing of each view.
func BenchmarkBrowser(b *testing.B) {
	var html []byte
	var err error
	if name := os.Getenv("CACHEVET_REPORT"); name == "" {
		r, opt := corpus(b, "stb_image.graph")
		html = render(b, r, opt)
	} else if html, err = os.ReadFile(name); err != nil {
		b.Fatal(err)
	}
	page := openTab(b, startBrowser(b), html)
	b.Run("open", func(b *testing.B) {
		for b.Loop() {
			page.do(chromedp.Reload())
		}
		b.ReportMetric(float64(len(html))/1e6, "MB")
	})
	for _, view := range []string{"code", "graph", "sets", "witness"} {
		b.Run(view, func(b *testing.B) {
			for b.Loop() {
				page.eval("(move({view: '" + view + "'}), document.body.offsetHeight)")
			}
		})
	}
}
