//! The commands that set dynamic state. What a draw needs of that state is in `draw`.

mod availability;
mod values;

vkcheck_check::groups! { availability, values }
