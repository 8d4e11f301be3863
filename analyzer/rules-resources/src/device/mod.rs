//! Instances, devices, their queues, and the objects that need nothing but a device.

mod coverage;
mod extensions;
mod features;
mod inquiries;
mod instance;
mod profile;
mod queues;
mod small_objects;

vkcheck_check::groups! { coverage, extensions, features, inquiries, instance, profile, queues, small_objects }
