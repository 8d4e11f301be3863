//! Small programs that do what breaks capture tools. The argument picks one.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

mod callbacks;
mod endings;
mod identity;
mod ignored;
mod probed;
mod processes;
mod unasked;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, ValueEnum)]
enum Scenario {
    IgnoredPipelineState,
    IgnoredLibraryState,
    IgnoredFields,
    Templates,
    UnknownStructs,
    LargeArguments,
    ReusedHandles,
    RepeatedGetters,
    SharedCommandBuffer,
    WaitEndedByAnotherThread,
    ManyThreads,
    Fork,
    Exec,
    Instances,
    ExitHandler,
    Killed,
    WaitsForever,
    DriverCrash,
    WildPointer,
    WildPointerInCommand,
    PoolCollision,
    NestedCall,
    Exception,
    ProbedObjects,
    OptionalObjects,
    Reentry,
    SparseSamples,
    ShadedSamples,
    MisalignedResults,
    UnsupportedSurface,
    DeviceQuestions,
}

#[derive(Parser)]
struct Options {
    scenario: Scenario,
}

fn main() {
    let run: unsafe fn() = match Options::parse().scenario {
        Scenario::IgnoredPipelineState => ignored::pipeline_state,
        Scenario::IgnoredLibraryState => ignored::library_state,
        Scenario::IgnoredFields => ignored::fields,
        Scenario::Templates => ignored::templates,
        Scenario::UnknownStructs => ignored::unknown_structs,
        Scenario::LargeArguments => identity::large_arguments,
        Scenario::ReusedHandles => identity::reused_handles,
        Scenario::RepeatedGetters => identity::repeated_getters,
        Scenario::SharedCommandBuffer => identity::shared_command_buffer,
        Scenario::WaitEndedByAnotherThread => identity::wait_ended_by_another_thread,
        Scenario::ManyThreads => identity::many_threads,
        Scenario::Fork => processes::fork,
        Scenario::Exec => processes::exec,
        Scenario::Instances => processes::instances,
        Scenario::ExitHandler => processes::exit_handler,
        Scenario::Killed => endings::killed,
        Scenario::WaitsForever => endings::waits_forever,
        Scenario::DriverCrash => endings::driver_crash,
        Scenario::WildPointer => endings::wild_pointer,
        Scenario::WildPointerInCommand => endings::wild_pointer_in_command,
        Scenario::PoolCollision => callbacks::pool_collision,
        Scenario::NestedCall => callbacks::nested_call,
        Scenario::Exception => callbacks::exception,
        Scenario::OptionalObjects => probed::optional_objects,
        Scenario::ProbedObjects => probed::objects,
        Scenario::Reentry => callbacks::reentry,
        Scenario::SparseSamples => unasked::sparse_samples,
        Scenario::ShadedSamples => unasked::shaded_samples,
        Scenario::MisalignedResults => unasked::misaligned_results,
        Scenario::UnsupportedSurface => unasked::unsupported_surface,
        Scenario::DeviceQuestions => unasked::device_questions,
    };
    unsafe { run() };
    println!("done");
}

/// An address at which any read is a crash.
fn garbage<T>() -> *const T {
    std::ptr::without_provenance(0xdead_0000)
}

/// Makes and destroys a buffer whose size tells a test where the program was.
unsafe fn mark(gpu: &vkcheck_tests::Gpu, size: u64) {
    unsafe { gpu.destroy_buffer(gpu.unbound_buffer(size, ash::vk::BufferUsageFlags::TRANSFER_SRC), None) }
}
