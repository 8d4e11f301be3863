//! What the replay tells its observer, the messages of layers among it.

use std::collections::HashMap;
use std::ffi::c_void;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ash::vk;
use rustc_hash::FxHashSet;
use vkcheck_api::schema::CommandId;

use crate::{Event, Observer};

pub struct Reporter {
    observer: &'static dyn Observer,
    /// A layer may speak from a thread of its own.
    state: Mutex<State>,
}

/// The errors for which the layer is to keep a call from the driver.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Stops {
    #[default]
    None,
    All,
    /// Those about an object that the device may still be using.
    InUse,
    /// All, and they go unreported, since the call has been tried before.
    Repeats,
}

#[derive(Default)]
struct State {
    call: u64,
    command: &'static str,
    stops: Stops,
    has_stopped: bool,
    /// The last call at which each id was reported.
    errors: HashMap<String, u64>,
    remarks: FxHashSet<String>,
    /// How many sites of shaders have been numbered.
    sites: u32,
}

impl Reporter {
    pub fn new(observer: &'static dyn Observer) -> Reporter {
        Reporter { observer, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin(&self, call: u64, command: CommandId) {
        let mut state = self.state();
        (state.call, state.command) = (call, command.info().name);
        self.observer.begin(call, command);
    }

    /// Takes so many numbers for sites, and gives the first.
    pub fn next_site(&self, count: u32) -> u32 {
        let mut state = self.state();
        state.sites += count;
        state.sites - count
    }

    pub fn event(&self, event: Event) {
        self.observer.event(event);
    }

    pub fn remark(&self, text: &str) {
        let mut state = self.state();
        if !state.remarks.contains(text) {
            state.remarks.insert(text.to_owned());
            self.event(Event::Remark(text.to_owned()));
        }
    }

    /// Says how the current call differs from the program's.
    pub fn alter(&self, reason: &str) {
        let call = self.state().call;
        self.event(Event::Altered { call, reason: reason.to_owned() });
    }

    /// For a difference in the current call that the user should also hear of.
    pub fn alter_and_remark(&self, reason: &str) {
        self.alter(reason);
        self.remark(reason);
    }

    /// Makes a call that the layer keeps from the driver if it finds such an error in it. `None` means that it did.
    pub fn stopping<T>(&self, stops: Stops, call: impl FnOnce() -> T) -> Option<T> {
        self.state().stops = stops;
        let result = call();
        let mut state = self.state();
        state.stops = Stops::None;
        (!std::mem::take(&mut state.has_stopped)).then_some(result)
    }

    pub fn messenger(&'static self) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION)
            .pfn_user_callback(Some(on_message))
            .user_data(std::ptr::from_ref(self).cast_mut().cast())
    }

    /// Says whether the call is to be stopped.
    fn error(&self, id: String, text: String) -> bool {
        let mut state = self.state();
        let is_stopped = match state.stops {
            Stops::None => false,
            // The ids of these rules have nothing in common.
            Stops::InUse => text.contains(" in use"),
            Stops::All | Stops::Repeats => true,
        };
        state.has_stopped |= is_stopped;
        if state.stops != Stops::Repeats {
            let (call, command) = (state.call, state.command.to_owned());
            let before = state.errors.insert(id.clone(), call);
            if before != Some(call) {
                self.event(Event::Error { call, command, id, text: before.is_none().then_some(text) });
            }
        }
        is_stopped
    }
}

unsafe extern "system" fn on_message(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT,
    reporter: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the loader passes a message, and the reporter that `messenger` gave it.
    unsafe {
        let [id, text] = [(*data).message_id_name_as_c_str(), (*data).message_as_c_str()]
            .map(|text| text.unwrap_or_default().to_string_lossy().into_owned());
        (*reporter.cast::<Reporter>()).error(id, text).into()
    }
}
