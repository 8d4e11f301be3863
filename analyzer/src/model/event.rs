use crate::prelude::*;

pub struct Event {
    pub is_device_only: bool,
}

impl Model for Event {
    fn create(new: &Creation) -> Event {
        Event { is_device_only: new.info::<vk::EventCreateInfo>().flags().contains(vk::EventCreateFlags::DEVICE_ONLY) }
    }
}
