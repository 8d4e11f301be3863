pub mod bind;

mod address;
mod advice;
mod allocate;
mod external;
mod map;
