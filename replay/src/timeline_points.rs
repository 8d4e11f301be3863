//! The timeline values that a submit waits for and signals.

use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::Record;

pub type TimelinePoint = (vk::Semaphore, u64);

/// The waits and the signals of each batch of either kind of submit. Some may be of binary semaphores.
pub fn of_batches(record: Record) -> Vec<[Vec<TimelinePoint>; 2]> {
    if record.command.params == cmd::QueueSubmit2::ID {
        let points = |batch: vk::SubmitInfo2| {
            [batch.wait_semaphore_infos(), batch.signal_semaphore_infos()]
                .map(|all| all.iter().map(|it| (it.semaphore(), it.value())).collect())
        };
        return cmd::QueueSubmit2::read(record.args).submits().iter().map(points).collect();
    }
    let points = |batch: vk::SubmitInfo| {
        let values = batch.chained::<vk::TimelineSemaphoreSubmitInfo>()?;
        let both =
            [(batch.wait_semaphores(), values.wait_semaphore_values()), (batch.signal_semaphores(), values.signal_semaphore_values())];
        Some(both.map(|(semaphores, values)| semaphores.iter().zip(values).collect()))
    };
    cmd::QueueSubmit::read(record.args).submits().iter().filter_map(points).collect()
}
