pub mod address;
pub mod bind;

mod advice;
mod allocate;
mod external;
mod map;
