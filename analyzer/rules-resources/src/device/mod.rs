//! Instances, devices, their queues, and the objects that need nothing but a device.

mod extensions;
mod features;
mod instance;
mod profile;
mod program_queries;
mod queues;
mod small_objects;

vkcheck_check::groups! { extensions, features, instance, profile, program_queries, queues, small_objects }
