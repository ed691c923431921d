#![no_std]
macro_rules! eight { ($e:expr) => { $e; $e; $e; $e; $e; $e; $e; $e } }

#[inline(never)]
fn big(p: &mut u32) {
    eight!({ eight!(unsafe { core::ptr::write_volatile(p, core::ptr::read_volatile(p) + 3) }); });
}

pub fn fits(p: &mut u32, n: u32) {
    for _ in 0..n { //cachevet:ignore big is meant to be big
        big(p);
        //cachevet:resident
        while unsafe { core::ptr::read_volatile(p) } != 0 {}
    }
}

pub fn conflict(p: &mut u32, n: u32) {
    let _text = "//cachevet:hit";
    //cachevet:resident
    for _ in 0..n {
        big(p);
    }
}

//cachevet:resident
#[cfg(target_os = "hermit")]
pub fn elsewhere() {}
