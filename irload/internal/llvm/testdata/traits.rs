// Calls of trait objects, for run_test.go. Each method prints its site and a part of its mangled name.
trait Named { fn name(&self, site: &str); }
trait Shape: Named { fn draw(&self, site: &str); }
struct Dot(u8);
struct Ring(u64);
struct Cube;
macro_rules! shape { ($t:ident) => {
    impl Named for $t { #[inline(never)] fn name(&self, site: &str) { println!("{site} {}$u20$as$u20$traits..Named", stringify!($t)) } }
    impl Shape for $t { #[inline(never)] fn draw(&self, site: &str) { println!("{site} {}$u20$as$u20$traits..Shape", stringify!($t)) } }
} }
shape!(Dot);
shape!(Ring);
shape!(Cube);
#[inline(never)] fn plain(site: &str) { println!("{site} plain") }
#[inline(never)] fn other(site: &str) { println!("{site} other") }

#[no_mangle] #[inline(never)] fn site_boxed(s: &Box<dyn Shape>) { s.draw("site_boxed") }
#[no_mangle] #[inline(never)] fn site_upcast(n: &dyn Named) { n.name("site_upcast") }
#[no_mangle] #[inline(never)] fn site_pointer(f: &fn(&str)) { f("site_pointer") }
#[no_mangle] #[inline(never)] fn site_local(first: bool) {
    let s: &dyn Shape = if first { &Dot(1) } else { &Ring(2) };
    s.draw("site_local")
}

fn main() {
    let shapes: Vec<Box<dyn Shape>> = vec![Box::new(Dot(1)), Box::new(Ring(2)), Box::new(Cube)];
    for s in std::hint::black_box(&shapes) {
        site_boxed(s);
        site_upcast(s.as_ref());
    }
    let functions: Vec<fn(&str)> = vec![plain, other];
    std::hint::black_box(&functions).iter().for_each(site_pointer);
    site_local(std::env::args().count() == 1);
    site_local(std::env::args().count() != 1);
}
