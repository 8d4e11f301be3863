//! Runs one record after another.

mod lifetimes;
mod postponed;

pub use lifetimes::is_destroy;

use std::time::Instant;

use ash::vk;
use bumpalo::Bump;
use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::schema::{CommandId, Type};
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk as captured};
use vkcheck_trace_format::Record;
use vkcheck_trace_format::memory::{Note, Target};
use vkcheck_trace_format::observations::Observation;

use crate::decode::{Decoder, Place, Refusal};
use crate::device::Device;
use crate::execute::{self, Executor, runs_shaders};
use crate::files::Files;
use crate::functions::Function;
use crate::instance::Instance;
use crate::mapping::Plan;
use crate::memory::HostData;
use crate::objects::{Objects, OwnerId, Real, key};
use crate::order::{self, Step};
use crate::reporter::{Reporter, Stops};
use crate::{Error, Event, Options, waits, window};
use postponed::Postponed;

/// Why the replay ends early.
pub enum Stop {
    DeviceLost,
    Error(Error),
}

impl From<vkcheck_trace_format::Error> for Stop {
    fn from(error: vkcheck_trace_format::Error) -> Stop {
        Stop::Error(error.into())
    }
}

/// Why a call does not have the effect that it had in the program.
pub enum Failure {
    Refused(Refusal),
    Result(vk::Result),
    Error(Error),
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Failure {
        Failure::Refused(refusal)
    }
}

impl From<vk::Result> for Failure {
    fn from(result: vk::Result) -> Failure {
        Failure::Result(result)
    }
}

/// A record, with the arguments that the driver is to get.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub record: Record<'a>,
    pub params: Place<'a>,
    pub arena: &'a Bump,
    pub plan: &'a Plan,
    pub reporter: &'static Reporter,
}

impl<'a> Call<'a> {
    /// The captured arguments.
    pub fn view<T: Element<'a>>(self) -> T {
        T::read(self.record.args)
    }

    /// The captured and the real value of the last parameter, for a command that writes one handle or pointer there.
    pub fn made(self) -> (u64, u64) {
        let fields = self.params.id.info().fields;
        let real = fields.last().and_then(|field| self.params.values(field.name).next());
        (self.record.out.target(fields.len() - 1).0.word(0), real.unwrap_or(0))
    }
}

fn returns_status(command: CommandId) -> bool {
    command.result == Some(Type::Enum(captured::VkResult::SCHEMA))
}

pub fn captured_result(record: Record) -> Option<vk::Result> {
    record.head.result.filter(|_| returns_status(record.command)).map(|result| vk::Result::from_raw(result as i32))
}

pub fn has_succeeded(record: Record) -> bool {
    !record.head.blocked && !record.head.unread && captured_result(record).is_none_or(|result| result.as_raw() >= 0)
}

pub struct Player<'p> {
    entry: &'p ash::Entry,
    plan: &'p Plan,
    pub options: &'p Options,
    reporter: &'static Reporter,
    arena: Option<Bump>,
    pub objects: Objects,
    files: Files,
    host_data: HostData,
    postponed: Postponed,
    /// The command buffers from which a command has been left out since they were begun.
    gapped: FxHashSet<u64>,
    instances: FxHashMap<OwnerId, Instance>,
    pub devices: FxHashMap<OwnerId, Device>,
    owners_made: OwnerId,
    /// For the device that the current call makes.
    next_executor: Option<Executor>,
    /// How many presents there have been.
    pub frame: u64,
}

impl<'p> Player<'p> {
    pub fn new(entry: &'p ash::Entry, plan: &'p Plan, options: &'p Options, reporter: &'static Reporter) -> Self {
        let (objects, files, host_data, postponed, gapped, instances, devices) = Default::default();
        Player {
            entry,
            plan,
            options,
            reporter,
            arena: None,
            objects,
            files,
            host_data,
            postponed,
            gapped,
            instances,
            devices,
            owners_made: 0,
            next_executor: None,
            frame: 0,
        }
    }

    pub fn step(&mut self, step: Step) -> Result<(), Stop> {
        let record = match step {
            Step::Call(record) => record,
            Step::OpenWait(record) => {
                self.reporter.event(Event::Emulated { call: record.number });
                return Ok(());
            }
            Step::Note(number, text) => {
                self.note(number, text);
                return Ok(());
            }
        };
        let owner = self.owner_of(record);
        if !record.command.is_recorded {
            owner.and_then(|owner| self.devices.get_mut(&owner)).map(|device| device.memory.learn(record));
        }
        if record.head.probe {
            return Ok(());
        }
        self.reporter.begin(record.number, record.command);
        let arena = self.arena.take().unwrap_or_default();
        let outcome = self.play(record, owner, &arena);
        if let Some(mut arena) = self.postponed.keep(arena) {
            arena.reset();
            self.arena = Some(arena);
        }

        let (call, command) = (record.number, record.command.name);
        let (event, outputs) = match outcome {
            Ok(()) => return Ok(()),
            Err(Failure::Error(error)) => return Err(Stop::Error(error)),
            Err(Failure::Result(vk::Result::ERROR_DEVICE_LOST)) => return Err(Stop::DeviceLost),
            Err(Failure::Result(_)) if !has_succeeded(record) => return Ok(()),
            Err(Failure::Result(result)) => (
                Event::Failed { call, command: command.to_owned(), result: captured::VkResult(result.as_raw()).to_string() },
                Real::Missing,
            ),
            Err(Failure::Refused(Refusal::Emulated)) => (Event::Emulated { call }, Real::Emulated),
            Err(Failure::Refused(Refusal::Because(reason))) => {
                (Event::Skipped { call, reason: format!("{command}: {reason}") }, Real::Missing)
            }
        };
        if record.command.is_recorded && outputs == Real::Missing && !record.head.blocked {
            self.gapped.insert(record.args.word(0));
        }
        if self.options.observed_frames.is_some() && runs_shaders(record) {
            self.reporter.event(Event::Observed(Observation::UnobservedAction(call)));
        }
        self.reporter.event(event);
        self.add_unmade(record, owner, outputs);
        Ok(())
    }

    fn note(&mut self, number: u64, text: &[u8]) {
        match Note::parse(text) {
            Note::Writes(Target::Mapped { device, memory }, runs) => {
                let owner = self.objects.get(None, key(captured::Device(device))).map(|device| device.owner);
                if let Some(device) = owner.and_then(|owner| self.devices.get_mut(&owner)) {
                    device.write(captured::DeviceMemory(memory), runs.iter());
                }
            }
            Note::Writes(Target::Host { address }, runs) => self.host_data.add(address, runs.iter()),
            Note::Malformed => self.reporter.event(Event::Skipped { call: number, reason: "a malformed record of memory".to_owned() }),
            Note::Begin | Note::Other => {}
        }
    }

    /// The instance or device of the handle that a command is called on.
    fn owner_of(&self, record: Record) -> Option<OwnerId> {
        let Type::Handle(ty) = record.command.params.fields.first()?.ty else { return None };
        self.objects.get(None, (ty, record.args.word(0))).filter(|object| matches!(object.real, Real::Handle(_))).map(|object| object.owner)
    }

    /// Says why a record is not to be run, whatever its arguments.
    fn admit(&self, record: Record) -> Result<(), Refusal> {
        let makes_owner = matches!(record.command.params, cmd::CreateInstance::ID | cmd::CreateDevice::ID);
        // What it took from a pool here would be missing later.
        let is_out_of_pool =
            matches!(captured_result(record), Some(vk::Result::ERROR_OUT_OF_POOL_MEMORY | vk::Result::ERROR_FRAGMENTED_POOL));
        let is_lost = captured_result(record) == Some(vk::Result::ERROR_DEVICE_LOST);
        if record.head.unread {
            Err(Refusal::Because("the program died while its arguments were being read"))
        } else if !record.command.is_recorded && record.command.name.contains("Video") {
            Err(Refusal::Because("video is not replayed"))
        } else if runs_shaders(record) && self.gapped.contains(&record.args.word(0)) {
            Err(Refusal::Because("it may depend on an earlier command that was skipped"))
        } else if waits::is_fruitless(record)
            || (!has_succeeded(record) && !is_lost && (!self.plan.has_layer || makes_owner || is_out_of_pool))
        {
            Err(Refusal::Emulated)
        } else {
            Ok(())
        }
    }

    fn play(&mut self, record: Record, owner: Option<OwnerId>, arena: &Bump) -> Result<(), Failure> {
        let (command, plan) = (record.command, self.plan);
        if window::is_about_windows(command) {
            owner.map_or(Ok(()), |owner| self.emulate_window(owner, record))?;
            return Err(Refusal::Emulated.into());
        }
        self.admit(record)?;
        let function = self.function(command, owner)?;
        if self.list_gpus(record, owner) {
            return Ok(());
        }
        let device = owner.and_then(|owner| self.devices.get(&owner));
        let mapping = device.map(|device| &device.mapping).or_else(|| plan.mapping(record.args.word(0))).map(|mapping| &**mapping);
        let (objects, files, reporter) = (&self.objects, &self.files, self.reporter);
        let mut decoder = Decoder { arena, record, objects, files, plan, reporter, owner, mapping, device, has_stand_in: false };
        let params = match decoder.arguments() {
            Ok(params) => params,
            Err(refusal) => return self.instead_of_import(record, owner).and(Err(refusal.into())),
        };
        let stops = match () {
            () if record.head.blocked || decoder.has_stand_in => Stops::All,
            () if plan.has_layer && Postponed::may_hold(command) => Stops::InUse,
            () => Stops::None,
        };
        let call = Call { record, params, arena, plan, reporter };
        if !command.is_recorded {
            self.before(call, owner)?;
        } else if let Some(device) = device {
            device.before_memory_command(call)?;
        }
        if let Some(device) = owner.and_then(|owner| self.devices.get_mut(&owner)) {
            device.before_execution(call, self.options.observed_frames.as_ref(), self.frame)?;
        }

        let args = params.arguments(arena);
        // SAFETY: the decoder has laid the arguments out by the schema.
        let run = || unsafe { function.call(args) };
        let result = match (stops, returns_status(command)) {
            (Stops::None, true) => Some(waits::catch_up(call, self.options.patience, run)),
            (Stops::None, false) => Some(run()),
            _ => reporter.stopping(stops, run),
        };
        let is_held = result.is_none() && stops == Stops::InUse;
        if is_held {
            reporter.alter("the replay holds this destroy back until the object is no longer in use");
        }
        let Some(result) = result.or(is_held.then_some(0)) else {
            reporter.alter("the layer stopped the call for another error");
            self.add_unmade(record, owner, Real::Missing);
            return Ok(());
        };
        if returns_status(command) && (result as i32) < 0 {
            return Err(vk::Result::from_raw(result as i32).into());
        }
        if command.is_recorded {
            return Ok(());
        }
        self.after(call, owner, result);
        if let Some(device) = owner.and_then(|owner| self.devices.get_mut(&owner)) {
            if has_succeeded(record) {
                device.after_execution(call, result)?;
            }
            let replacements = std::mem::take(&mut device.memory.vacated);
            if is_held {
                self.postponed.add(device, function, args, replacements)
            } else {
                device.free_homes(&replacements)
            }
            if order::is_wait(command) {
                self.postponed.retry(device, reporter);
            }
        }
        Ok(())
    }

    fn function(&mut self, command: CommandId, owner: Option<OwnerId>) -> Result<Function, Refusal> {
        let Some(owner) = owner else {
            return match command.params.fields.first().map(|field| field.ty) {
                Some(Type::Handle(_)) => Err(Refusal::Because("it is called on an object that does not exist")),
                _ if command.params == cmd::CreateInstance::ID => Ok(Function::new(command, self.entry.fp_v1_0().create_instance as usize)),
                _ => Err(Refusal::Emulated),
            };
        };
        let of_device = self.devices.get_mut(&owner).map(|device| &mut device.functions);
        let functions = of_device.or_else(|| self.instances.get_mut(&owner).map(|instance| &mut instance.functions));
        functions.and_then(|functions| functions.get(command)).ok_or(Refusal::Because("the driver has no such command"))
    }

    fn before(&mut self, call: Call, owner: Option<OwnerId>) -> Result<(), Failure> {
        let Some(device) = owner.and_then(|owner| self.devices.get_mut(&owner)) else {
            match call.params.id {
                cmd::CreateInstance::ID => {
                    Instance::adapt(call);
                    if self.options.observed_frames.is_some() {
                        execute::adapt_instance(call);
                    }
                }
                cmd::CreateDevice::ID => {
                    if let Some((mapping, instance)) =
                        call.plan.mapping(call.record.args.word(0)).zip(owner.and_then(|owner| self.instances.get(&owner)))
                    {
                        Device::adapt(call, mapping);
                        self.next_executor = execute::adapt_device(call, &instance.raw, mapping, self.options.observed_frames.is_some())?;
                    }
                }
                cmd::DestroyInstance::ID => {
                    owner.and_then(|owner| self.instances.get_mut(&owner)).into_iter().for_each(Instance::stop_listening)
                }
                _ => {}
            }
            return Ok(());
        };
        match call.params.id {
            cmd::GetDeviceQueue::ID => {
                let captured = call.view::<cmd::GetDeviceQueue>();
                call.params
                    .set("queueIndex", device.mapping.queues.queue((captured.queue_family_index(), captured.queue_index())).1.into());
            }
            cmd::GetDeviceQueue2::ID => {
                if let Some((info, captured)) = call.params.child("pQueueInfo").zip(call.view::<cmd::GetDeviceQueue2>().queue_info().get())
                {
                    info.set("queueIndex", device.mapping.queues.queue((captured.queue_family_index(), captured.queue_index())).1.into());
                }
            }
            cmd::BeginCommandBuffer::ID => _ = self.gapped.remove(&call.record.args.word(0)),
            cmd::DestroyDevice::ID => self.postponed.finish(device, call.reporter),
            cmd::CopyMemoryToImage::ID | cmd::CopyImageToMemory::ID => self.host_data.supply(call, device)?,
            _ => {}
        }
        device.give_grace(call.record.command);
        device.fences.before(call)?;
        device.before_memory_call(call)
    }

    /// A payload from outside Vulkan is replaced by a signal, so that what waits for it can go on.
    fn instead_of_import(&mut self, record: Record, owner: Option<OwnerId>) -> Result<(), Failure> {
        let Some(device) = owner.and_then(|owner| self.devices.get_mut(&owner)) else { return Ok(()) };
        let (semaphore, fence) = match record.command.params {
            cmd::ImportSemaphoreFdKHR::ID => {
                let info = cmd::ImportSemaphoreFdKHR::read(record.args).import_semaphore_fd_info().get();
                (info.filter(|info| !info.flags().is_empty()).map_or(0, |info| self.objects.real(device.id, info.semaphore())), 0)
            }
            cmd::ImportFenceFdKHR::ID => {
                let info = cmd::ImportFenceFdKHR::read(record.args).import_fence_fd_info().get();
                (0, info.filter(|info| !info.flags().is_empty()).map_or(0, |info| self.objects.real(device.id, info.fence())))
            }
            _ => (0, 0),
        };
        Ok(if (semaphore, fence) == (0, 0) { Ok(()) } else { device.signal(None, semaphore, fence) }?)
    }

    pub fn finish(&mut self) -> Result<(), Stop> {
        self.reporter.event(Event::Draining);
        let deadline = Instant::now() + self.options.patience;
        for device in self.devices.values() {
            match device.drain(deadline) {
                Err(vk::Result::ERROR_DEVICE_LOST) => return Err(Stop::DeviceLost),
                Err(_) => self.reporter.remark("the work that was still pending where the replay ends did not finish"),
                Ok(()) => {}
            }
        }
        Ok(())
    }
}
