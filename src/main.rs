fn main() -> std::process::ExitCode {
    ldcrawl::run()
}
