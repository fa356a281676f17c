//! What has become of a device that the process has taken.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use baton_dpdk_sys as rte;

use super::eal::{self, c_string, find};
use crate::Trouble;

/// What DPDK's interrupt thread has been told.
struct News {
    /// The names of devices that the kernel wants back. It waits until they are closed.
    recalled: Vec<String>,
    /// Ports that must be set up again, as a virtual function must after a reset of its parent.
    reset: Vec<u16>,
}

fn news() -> MutexGuard<'static, News> {
    static NEWS: Mutex<News> = Mutex::new(News { recalled: Vec::new(), reset: Vec::new() });
    NEWS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts to listen for news of a port that has just been taken. For use within `exclusively`.
pub(super) fn follow(port: u16) {
    unsafe extern "C" fn on_device(name: *const c_char, event: rte::rte_dev_event_type, _: *mut c_void) {
        if event == rte::RTE_DEV_EVENT_REMOVE {
            // SAFETY: DPDK gives the device's name.
            news().recalled.push(unsafe { CStr::from_ptr(name) }.to_string_lossy().into());
        }
    }
    unsafe extern "C" fn on_reset(
        port: u16,
        _: rte::rte_eth_event_type,
        _: *mut c_void,
        _: *mut c_void,
    ) -> c_int {
        news().reset.push(port);
        0
    }
    static LISTENING: Once = Once::new();
    // SAFETY: a null name stands for every device, and neither function uses its argument.
    unsafe {
        LISTENING.call_once(|| {
            _ = rte::rte_dev_event_callback_register(ptr::null(), Some(on_device), ptr::null_mut())
        });
        rte::rte_eth_dev_callback_register(
            port,
            rte::RTE_ETH_EVENT_INTR_RESET,
            Some(on_reset),
            ptr::null_mut(),
        );
    }
    news().reset.retain(|&other| other != port);
}

/// Why the device that `arguments` name carries nothing, if it does not.
pub(crate) fn trouble(arguments: &str) -> Option<Trouble> {
    let (name, address) = (crate::settings::device_name(arguments), crate::settings::pci_address(arguments));
    let c_name = c_string(name).ok()?;
    eal::exclusively(|| {
        let is_recalled = address.is_some_and(|address| news().recalled.contains(&address));
        // SAFETY: neither call takes a pointer, and no port can close meanwhile.
        let trouble = unsafe {
            match find(&c_name).filter(|&port| !is_recalled && rte::rte_eth_dev_is_removed(port) == 0) {
                None => Trouble::Gone,
                Some(port) if news().reset.contains(&port) => Trouble::Reset,
                Some(port) if rte::rte_eth_link_is_up(port) == 0 => Trouble::NoCarrier,
                Some(_) => return None,
            }
        };
        Some(trouble(name.into()))
    })
}
