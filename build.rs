//! Links the cameras' libraries, and compiles the shim over the user's libfreenect2.

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    // librealsense has an LZ4 of its own, and fails to read its files if it is given ours.
    if cfg!(feature = "realsense") && std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo:rustc-link-arg=-Wl,--exclude-libs,ALL");
    }
    #[cfg(feature = "kinect2")]
    if let Err(error) = kinect2() {
        println!(
            "cargo::error=The feature `kinect2` needs libfreenect2: install it as docs/cameras.md says, \
             or add the folder that holds freenect2.pc to PKG_CONFIG_PATH."
        );
        eprintln!("{error}");
    }
}

#[cfg(feature = "kinect2")]
fn kinect2() -> Result<(), pkg_config::Error> {
    const SHIM: &str = "src/cameras/kinect2/shim.cpp";
    println!("cargo:rerun-if-changed={SHIM}");
    // The library's own instructions install it here, where pkg-config does not look.
    let in_home = std::env::home_dir().unwrap_or_default().join("freenect2/lib/pkgconfig/freenect2.pc");
    let probe = |name: &str| pkg_config::Config::new().cargo_metadata(false).probe(name);
    let library = probe("freenect2").or_else(|error| probe(&in_home.to_string_lossy()).map_err(|_| error))?;

    // The shim goes before the library on the linker's command line.
    cc::Build::new().cpp(true).std("c++14").includes(&library.include_paths).file(SHIM).compile("warpfuse_kinect2");
    for folder in &library.link_paths {
        println!("cargo:rustc-link-search=native={}", folder.display());
        if std::env::var_os("CARGO_CFG_UNIX").is_some() {
            println!("cargo:rustc-link-arg=-Wl,-rpath,{}", folder.display());
        }
    }
    library.libs.iter().for_each(|name| println!("cargo:rustc-link-lib={name}"));
    Ok(())
}
