mod create;
mod view;
