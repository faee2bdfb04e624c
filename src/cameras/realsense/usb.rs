//! Whether a RealSense is there at all, which Linux tells without the right to open it.

use std::path::Path;

pub fn is_plugged_in(usb_devices: &Path) -> bool {
    let mut devices = usb_devices.read_dir().into_iter().flatten().flatten();
    devices
        .any(|device| std::fs::read_to_string(device.path().join("product")).is_ok_and(|it| it.contains("RealSense")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_realsense_is_told_from_a_webcam_without_opening_either() {
        let usb = tempfile::tempdir().unwrap();
        let plug_in = |port: &str, product: &str| {
            std::fs::create_dir(usb.path().join(port)).unwrap();
            std::fs::write(usb.path().join(port).join("product"), product).unwrap();
            is_plugged_in(usb.path())
        };
        assert!(!plug_in("1-2", "Integrated Camera\n"));
        assert!(plug_in("2-1.3", "Intel(R) RealSense(TM) Depth Camera 435\n"));
    }
}
