//! Small scenes in which two accesses come close. Each is valid, and collides with `--mistake`.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

mod dispatches;
mod draws;
mod host;
mod images;
mod jobs;
mod work;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, PartialOrd, ValueEnum)]
enum Scene {
    /// A pushed index chooses an element of a descriptor array, beside one that is being filled.
    Element,
    /// The same, with descriptors that are written after the set is bound.
    LateElement,
    /// The same, in a descriptor buffer.
    BufferedElement,
    /// Two dispatches take their halves of one buffer as pushed addresses.
    Address,
    /// An indexed draw uses the vertices beside those that are being filled.
    Vertices,
    /// A count buffer stops before the arguments that are being filled.
    Count,
    /// Transform feedback writes what is then copied.
    Feedback,
    /// A fill writes the value of conditional rendering.
    Condition,
    /// Two images take turns in the same memory.
    Aliases,
    /// The host fills the slots of a ring while the device reads the others.
    Ring,
    /// The host waits for a result before it reads it.
    ReadBack,
    /// A barrier shows a result to the host.
    HostBarrier,
    /// The host copies to an image once the device has cleared it.
    HostCopy,
    /// From here on, jobs in memory lead a shader, so that only `--execute` can tell. This one reads to the end of a range.
    JobRange,
    /// It reads the last element of a descriptor array.
    JobIndex,
    /// It reads an element of a partially bound array, beside one that is not written.
    JobUnwritten,
    /// The same, beside one whose buffer is destroyed.
    JobDestroyed,
    /// It writes to the end of a buffer, through its address.
    JobAddress,
    /// It writes through the address of a buffer, after another has been destroyed.
    JobFreed,
    /// It writes through an address that is aligned.
    JobAlignment,
    /// Two jobs write the even and the odd words of a buffer.
    JobsInterleaved,
    /// A job reads through a descriptor what another has written through an address.
    JobsChained,
}

#[derive(Parser)]
struct Options {
    scene: Scene,
    #[arg(long)]
    mistake: bool,
}

fn main() {
    let Options { scene, mistake } = Options::parse();
    unsafe {
        let mut work = work::Work::open(scene);
        match scene {
            Scene::Element | Scene::LateElement => dispatches::element(&mut work, scene == Scene::LateElement, mistake),
            Scene::BufferedElement => dispatches::buffered_element(&mut work, mistake),
            Scene::Address => dispatches::address(&mut work, mistake),
            Scene::Vertices | Scene::Count | Scene::Feedback | Scene::Condition => draws::draw(&mut work, scene, mistake),
            Scene::Aliases => images::aliases(&mut work, mistake),
            Scene::Ring => host::ring(&mut work, mistake),
            Scene::ReadBack => host::read_back(&mut work, !mistake, true),
            Scene::HostBarrier => host::read_back(&mut work, true, !mistake),
            Scene::HostCopy => images::host_copy(&mut work, mistake),
            _ => jobs::run(&mut work, scene, mistake),
        }
        work.close();
    }
}
