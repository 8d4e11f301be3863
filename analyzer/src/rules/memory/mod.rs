pub mod bind;

mod address;
mod allocate;
mod external;
mod map;
