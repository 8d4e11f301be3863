//! `capture --stacks`: gives each distinct chain of callers a number, and describes it in the trace once.

mod os;

use std::fmt::Write;
use std::sync::{Mutex, OnceLock};

use rustc_hash::FxHashMap;

use crate::lock;
use crate::stream::Stream;
use os::Frame;

/// Enough to get past the loader and a wrapper library or two.
const MOST_FRAMES: usize = 16;
/// How many chains a thread remembers for one command at one depth of its stack, and how many such pairs.
const MOST_ALIKE: usize = 128;
const MOST_DEPTHS: usize = 1 << 12;

pub fn are_wanted() -> bool {
    static ARE_WANTED: OnceLock<bool> = OnceLock::new();
    *ARE_WANTED.get_or_init(|| std::env::var_os("VKCHECK_STACKS").is_some_and(|value| value == "1"))
}

/// The numbers given so far. A fork's child has a trace, and so numbers, of its own.
#[derive(Default)]
pub struct Sites(Mutex<FxHashMap<(u64, Vec<usize>), u32>>);

/// The callers of a call, and the number of their site.
type Chain = (Vec<Frame>, u32);

/// One thread's chains. Unwinding costs microseconds, but seeing that the stack still holds a known chain takes a few loads.
#[derive(Default)]
pub struct KnownChains {
    unloads: u64,
    by_depth: FxHashMap<(usize, usize), Vec<Chain>>,
}

/// The number of the current call's site. A new one is first written to the stream.
#[inline(never)]
pub fn current_site(stream: &mut Stream, command: usize) -> u32 {
    let marker = 0u8;
    let key = (crate::address(std::hint::black_box(&marker)) as usize, command);
    // Another library may now be where an unloaded one was.
    let unloads = os::unloads();
    if stream.chains.unloads != unloads || stream.chains.by_depth.len() > MOST_DEPTHS {
        stream.chains = KnownChains { unloads, ..KnownChains::default() };
    }
    // SAFETY: the chains under this key were unwound from this function, with its frame at this same address.
    let is_current = |(chain, _): &&(Vec<Frame>, u32)| unsafe { os::is_on_stack(chain) };
    if let Some((_, site)) = stream.chains.by_depth.get(&key).and_then(|alike| alike.iter().rfind(is_current)) {
        return *site;
    }
    let mut chain = os::unwind(|frames| frames.len() >= MOST_FRAMES);
    chain.retain(|frame| frame.stack_pointer > key.0);
    let site = number(stream, unloads, chain.iter().map(|frame| frame.return_address).collect());
    // SAFETY: it has just been unwound.
    if unsafe { os::is_on_stack(&chain) } {
        let alike = stream.chains.by_depth.entry(key).or_default();
        if alike.len() == MOST_ALIKE {
            alike.remove(0);
        }
        alike.push((chain, site));
    }
    site
}

/// The libraries through which the one that has `caller` in it has called this layer, nearest first.
pub fn libraries_below(caller: usize) -> Vec<String> {
    const MOST_LAYER_FRAMES: usize = 128;
    let base = |address| os::module_at(address).map(|module| module.base);
    let (own, caller) = (base(describe as *const () as usize), base(caller));
    let is_caller = |frame: &Frame| base(frame.return_address) == caller;
    let frames = os::unwind(|frames| frames.len() >= MOST_LAYER_FRAMES || frames.last().is_some_and(is_caller));
    let modules = frames.iter().filter_map(|frame| os::module_at(frame.return_address)).skip_while(|module| Some(module.base) != own);
    let mut paths: Vec<_> = modules.filter(|module| ![own, caller].contains(&Some(module.base))).map(|module| module.path).collect();
    paths.dedup();
    paths
}

fn number(stream: &mut Stream, unloads: u64, addresses: Vec<usize>) -> u32 {
    let (sites, key) = (&stream.recorder.sites.0, (unloads, addresses));
    if let Some(site) = lock(sites).get(&key) {
        return *site;
    }
    // This takes the dynamic linker's lock, which a thread may hold while it calls Vulkan, so ours is not held meanwhile.
    let frames = describe(&key.1);
    let mut sites = lock(sites);
    let next = sites.len() as u32 + 1;
    *sites.entry(key).or_insert_with(|| {
        stream.note(format!("{{\"site\":{next},\"frames\":[{frames}]}}").as_bytes());
        next
    })
}

fn describe(addresses: &[usize]) -> String {
    let own = os::module_at(describe as *const () as usize).map(|module| module.base);
    let modules = addresses.iter().map(|address| (address, os::module_at(*address)));
    let frames = modules.skip_while(|(_, module)| module.as_ref().map(|module| module.base) == own).map(|(address, module)| match module {
        Some(it) => format!("{{\"module\":\"{}\",\"identity\":\"{}\",\"offset\":{}}}", escaped(&it.path), it.identity, address - it.base),
        None => format!("{{\"module\":\"\",\"identity\":\"\",\"offset\":{address}}}"),
    });
    frames.collect::<Vec<_>>().join(",")
}

fn escaped(text: &str) -> String {
    text.chars().fold(String::new(), |mut json, letter| {
        _ = if letter < ' ' || "\"\\".contains(letter) { write!(json, "\\u{:04x}", u32::from(letter)) } else { write!(json, "{letter}") };
        json
    })
}
