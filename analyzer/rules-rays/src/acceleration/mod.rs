mod build;
mod build_info;
mod cluster;
mod copy;
mod create;
mod deferred;
mod descriptor;
mod geometry;
mod inputs;
mod nv;
mod partitioned;
mod query;
mod unbuilt;
mod update;

vkcheck_check::groups! { build, cluster, copy, create, deferred, descriptor, nv, partitioned, query, unbuilt }
