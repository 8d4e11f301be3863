//! Valid programs that fork, exec, and load the layer more than once.

use crate::mark;
use std::{os::unix::process::CommandExt, process::Command, sync::Mutex};
use vkcheck_tests::Gpu;

unsafe fn use_vulkan(size: u64) {
    unsafe {
        let gpu = Gpu::open();
        mark(&gpu, size);
        gpu.close();
    }
}

/// Runs `child` in a forked process, which leaves through the exit handlers.
unsafe fn in_child(child: impl FnOnce()) {
    unsafe {
        let pid = libc::fork();
        if pid == 0 {
            // Some drivers hang in a forked child, with or without a layer. That should fail a test and not stall it.
            libc::alarm(60);
            child();
            libc::exit(0);
        }
        let mut status = 0;
        assert_eq!((libc::waitpid(pid, &mut status, 0), status), (pid, 0));
    }
}

pub unsafe fn fork() {
    unsafe {
        let gpu = Gpu::open();
        mark(&gpu, 1001);
        in_child(|| mark(&gpu, 2000));
        gpu.close();
        // A bare instance, since lavapipe cannot start again in a child while a device of the parent's is open.
        let loader = ash::Entry::load().unwrap();
        let inherited = loader.create_instance(&Default::default(), None).unwrap();
        in_child(|| {
            use_vulkan(2001);
            inherited.destroy_instance(None);
        });
        inherited.destroy_instance(None);
        use_vulkan(1002);
    }
}

pub unsafe fn exec() {
    unsafe { use_vulkan(3001) };
    panic!("{}", Command::new(std::env::current_exe().unwrap()).arg("instances").exec());
}

/// One instance after another, with the loader unloaded between them, then two at once.
pub unsafe fn instances() {
    unsafe {
        use_vulkan(1);
        use_vulkan(2);
        let (first, second) = (Gpu::open(), Gpu::open());
        mark(&first, 3);
        first.close();
        mark(&second, 4);
        second.close();
    }
}

/// The handler is registered before the layer is loaded, so it runs after the layer's own.
pub unsafe fn exit_handler() {
    static GPU: Mutex<Option<Gpu>> = Mutex::new(None);
    extern "C" fn clean_up() {
        let gpu = GPU.lock().unwrap().take().unwrap();
        unsafe {
            mark(&gpu, 4001);
            gpu.close();
        }
    }
    unsafe {
        libc::atexit(clean_up);
        *GPU.lock().unwrap() = Some(Gpu::open());
    }
}
