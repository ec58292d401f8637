// Every descriptor that ramie makes is closed on exec, so a child gets only those named here, even
// while other threads start children too.
#include <fcntl.h>
#include <ramie/io/process/launch.h>
#include <ramie/io/system_call.h>
#include <spawn.h>
#include <unistd.h>

#include <csignal>
#include <string_view>

namespace ramie::detail {
namespace {

bool has_nul(std::string_view text) noexcept { return text.find('\0') != std::string_view::npos; }

std::vector<std::string> environment_for(const io::child_options& options) {
  std::vector<std::string> entries;
  char** const own = options.inherits_environment ? environ : nullptr;
  for (char** each = own; each != nullptr && *each != nullptr; ++each) {
    const std::string entry = *each;
    if (!options.environment.contains(entry.substr(0, entry.find('=')))) entries.push_back(entry);
  }
  for (const auto& [name, value] : options.environment) {
    if (value) entries.push_back(name + '=' + *value);
  }
  return entries;
}

std::vector<char*> pointers_to(const std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

// What posix_spawn is to do between making the process and running the program.
class spawn_plan {
 public:
  explicit spawn_plan(std::string_view program) noexcept : program_(program) {
    ::posix_spawn_file_actions_init(&actions_);
    ::posix_spawnattr_init(&attributes_);
  }
  spawn_plan(const spawn_plan&) = delete;
  spawn_plan& operator=(const spawn_plan&) = delete;
  ~spawn_plan() {
    ::posix_spawnattr_destroy(&attributes_);
    ::posix_spawn_file_actions_destroy(&actions_);
  }

  // Gives this side of the pipe, if it makes one.
  io::stream connect(int number, const child_stream& choice) {
    if (const auto* given = std::get_if<io::stream>(&choice)) {
      give(number, *given);
    } else if (std::get<stream_choice>(choice) == io::null) {
      check(::posix_spawn_file_actions_addopen(&actions_, number, "/dev/null", O_RDWR, 0));
    } else if (std::get<stream_choice>(choice) == io::piped) {
      constexpr std::array roles{"the input of ", "the output of ", "the error output of "};
      auto [ours, theirs] = io::pipe();
      if (number != STDIN_FILENO) std::swap(ours, theirs);
      file_of(ours)->name = std::string(roles[number]).append(program_);
      give(number, theirs);
      return ours;
    }
    return {};
  }

  // The directory is opened here, so that a missing one is not taken for a missing program.
  void enter(const std::filesystem::path& directory) {
    const int made = ::open(directory.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC);
    const int number = keep(clear_of_standard(made), "in", directory.native());
    check(::posix_spawn_file_actions_addfchdir_np(&actions_, number));
  }

  // Other signals that are ignored stay so, as nohup relies on.
  void reset_signals(bool own_group) noexcept {
    sigset_t set;
    ::sigemptyset(&set);
    ::posix_spawnattr_setsigmask(&attributes_, &set);
    ::sigaddset(&set, SIGPIPE);
    ::posix_spawnattr_setsigdefault(&attributes_, &set);
    constexpr short flags = POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF;
    ::posix_spawnattr_setflags(&attributes_, own_group ? flags | POSIX_SPAWN_SETPGROUP : flags);
  }

  pid_t run(const std::vector<std::string>& command, const std::vector<std::string>& environment) {
    pid_t id = 0;
    check(::posix_spawnp(&id, command.front().c_str(), &actions_, &attributes_,
                         pointers_to(command).data(), pointers_to(environment).data()));
    return id;
  }

 private:
  // It works on a copy, which neither another thread nor an earlier action can close.
  void give(int number, const io::stream& given) {
    open_file& file = require_file(file_of(given));
    const open_file::use held(file);
    if (!held) fail("with", file.name + ", which has been closed", EBADF);
    const int copy =
        keep(::fcntl(file.number, F_DUPFD_CLOEXEC, first_own_number), "with", file.name);
    // Programs expect streams that block, and ramie can work with either kind.
    if (file.is_owned()) ::fcntl(copy, F_SETFL, ::fcntl(copy, F_GETFL) & ~O_NONBLOCK);
    check(::posix_spawn_file_actions_adddup2(&actions_, copy, number));
  }

  int keep(int made, std::string_view relation, std::string_view name) {
    if (made < 0) fail(relation, name, errno);
    kept_.at(kept_count_++) = io::descriptor::adopt(made, name);
    return made;
  }

  void check(int error) const {
    if (error != 0) cannot("start", program_, error);
  }

  [[noreturn]] void fail(std::string_view relation, std::string_view name, int error) const {
    cannot("start", std::string(program_).append(" ").append(relation).append(" ").append(name),
           error);
  }

  std::string_view program_;
  posix_spawn_file_actions_t actions_{};
  posix_spawnattr_t attributes_{};
  std::array<io::descriptor, 4> kept_;  // the streams and the directory, until the child has them
  std::size_t kept_count_ = 0;
};

}  // namespace

void check_command(const std::vector<std::string>& command, const io::child_options& options) {
  if (command.empty() || command.front().empty()) {
    misuse("a child's command must begin with the name of a program");
  }
  bool is_cut_short = has_nul(options.directory.native());
  for (const std::string& word : command) is_cut_short |= has_nul(word);
  for (const auto& [name, value] : options.environment) {
    if (name.empty() || name.find('=') != std::string::npos) {
      misuse("'" + name + "' cannot be the name of an environment variable");
    }
    is_cut_short |= has_nul(name) || (value && has_nul(*value));
  }
  if (is_cut_short) {
    cannot("start", "a program with a NUL in its arguments, directory or environment", EINVAL);
  }
}

pid_t launch_program(const std::vector<std::string>& command, const io::child_options& options,
                     child_pipes& pipes) {
  spawn_plan plan(command.front());
  pipes[STDIN_FILENO] = plan.connect(STDIN_FILENO, options.in);
  pipes[STDOUT_FILENO] = plan.connect(STDOUT_FILENO, options.out);
  pipes[STDERR_FILENO] = plan.connect(STDERR_FILENO, options.err);
  if (!options.directory.empty()) plan.enter(options.directory);
  plan.reset_signals(options.own_process_group);
  return plan.run(command, environment_for(options));
}

}  // namespace ramie::detail
