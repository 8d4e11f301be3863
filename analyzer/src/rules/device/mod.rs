//! Instances, devices, their queues, and the objects that need nothing but a device.

mod extensions;
mod features;
mod inquiries;
mod instance;
mod queues;
mod small_objects;
