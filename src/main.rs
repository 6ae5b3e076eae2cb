fn main() -> std::process::ExitCode {
    legajo::run()
}
