//! The program that the benchmarks capture. It prints what its calls cost the calling thread, one `name value` a line.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

mod scene;
mod shapes;

use ash::vk;
use clap::Parser;
use scene::Scene;
use std::time::{Duration, Instant};
use vkcheck_tests::Gpu;

#[derive(Parser)]
struct Options {
    #[arg(long, default_value_t = 40)]
    frames: u32,
    /// Draws in each frame
    #[arg(long, default_value_t = 10_000)]
    draws: u32,
    /// Recording threads
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=64))]
    threads: u32,
    /// From this frame on, destroy a buffer in each frame while it is in use. No driver reads it
    #[arg(long, value_name = "FRAME")]
    faulty_from: Option<u32>,
    /// Do this kind of work instead of drawing frames
    #[arg(long)]
    shape: Option<shapes::Shape>,
    /// How much of the shape's work to do
    #[arg(long, default_value_t = 1000, requires = "shape")]
    size: u32,
}

/// The CPU time of this thread, which other work on the machine disturbs less than it does the wall clock.
fn thread_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

fn nanoseconds(work: impl FnOnce()) -> f64 {
    let start = thread_time();
    work();
    (thread_time() - start).as_nanos() as f64
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// The cost of one `vkCreateBuffer`.
unsafe fn create_time(gpu: &Gpu) -> f64 {
    const BATCH: u64 = 50;
    let batch = |_| {
        let mut buffers = Vec::with_capacity(BATCH as usize);
        let time = nanoseconds(|| {
            buffers.extend((1..=BATCH).map(|i| unsafe { gpu.unbound_buffer(i * 256, vk::BufferUsageFlags::VERTEX_BUFFER) }))
        });
        buffers.into_iter().for_each(|buffer| unsafe { gpu.destroy_buffer(buffer, None) });
        time / BATCH as f64
    };
    median((0..9).map(batch).collect())
}

/// The CPU time of the capture layer's own thread, which Linux lists by its name.
fn background_nanoseconds() -> u64 {
    let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    let read = |task: &std::fs::DirEntry, file| std::fs::read_to_string(task.path().join(file)).unwrap_or_default();
    let ours = tasks.filter(|task| read(task, "comm").starts_with("vkcheck-seal"));
    ours.filter_map(|task| read(&task, "schedstat").split(' ').next()?.parse::<u64>().ok()).sum()
}

fn main() {
    let options = Options::parse();
    if let Some(shape) = options.shape {
        return unsafe { shapes::run(shape, options.size) };
    }
    unsafe {
        let start = Instant::now();
        let gpu = Gpu::open();
        println!("startup_ns {}", start.elapsed().as_nanos());
        println!("create_ns {:.0}", create_time(&gpu));
        let scene = Scene::new(&gpu, options.draws);
        let frames = scene.draw_frames(&gpu, options.frames, options.threads, options.faulty_from);
        println!("commands {}", frames.iter().map(|frame| frame.commands).sum::<u64>());
        let per_command: Vec<_> = frames.iter().map(|frame| frame.recording_ns / frame.commands.max(1) as f64).collect();
        println!("best_command_ns {:.2}", per_command.iter().copied().reduce(f64::min).unwrap_or(0.0));
        println!("command_ns {:.2}", median(per_command));
        println!("submit_ns {:.0}", median(frames.iter().map(|frame| frame.submit_ns).collect()));
        println!("background_ns {}", background_nanoseconds());
        scene.destroy(&gpu);
        gpu.close();
    }
}
