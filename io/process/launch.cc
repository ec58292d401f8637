#include <fcntl.h>
#include <ramie/io/ending/exit_duty.h>
#include <ramie/io/file/standard_streams.h>
#include <ramie/io/process/launch.h>
#include <ramie/io/process/spawn_plan.h>
#include <ramie/io/system_call.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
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

// Where the program may be, in the order of this process's PATH.
std::vector<std::string> places_of(const std::string& program) {
  if (program.find('/') != std::string::npos) return {program};
  const char* const variable = std::getenv("PATH");
  const std::string path = variable != nullptr ? variable : "/bin:/usr/bin";
  std::vector<std::string> places;
  for (std::size_t start = 0, end = 0; start <= path.size(); start = end + 1) {
    end = std::min(path.find(':', start), path.size());
    places.push_back(path.substr(start, end - start) + (end > start ? "/" : "") + program);
  }
  return places;
}

std::vector<char*> pointers_to(const std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

// Opens what a child is to have, and keeps that until the child has it.
class child_files {
 public:
  explicit child_files(std::string_view program) noexcept : program_(program) {}

  // Gives the descriptor that is to become `number`, or -1. If that is of a new pipe, `ours` gets
  // the other end.
  int connect(int number, const child_stream& choice, io::stream& ours) {
    if (const auto* given = std::get_if<io::stream>(&choice)) return copy(number, *given);
    if (std::get<stream_choice>(choice) == io::null) {
      return keep(clear_of_standard(::open("/dev/null", O_RDWR | O_CLOEXEC)), "with", "/dev/null");
    }
    if (std::get<stream_choice>(choice) == io::inherited) {
      if (number == STDIN_FILENO) give_back_standard_input();
      if (number == STDOUT_FILENO) flush_printed();
      return -1;
    }
    constexpr std::array roles{"the input of ", "the output of ", "the error output of "};
    auto [out, in] = io::pipe();
    ours = number == STDIN_FILENO ? out : in;
    file_of(ours)->name = std::string(roles[number]).append(program_);
    file_of(ours)->may_be_read_here = false;
    return copy(number, number == STDIN_FILENO ? in : out);
  }

  // The directory is opened here, so that a missing one is not taken for a missing program.
  int enter(const std::filesystem::path& directory) {
    if (directory.empty()) return -1;
    const int made = ::open(directory.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC);
    return keep(clear_of_standard(made), "in", directory.native());
  }

 private:
  // Neither another thread nor the placing of an earlier stream can close a copy.
  int copy(int number, const io::stream& given) {
    open_file& file = require_file(file_of(given));
    const open_file::use held(file);
    if (!held) fail("with", file.name + ", which has been closed", EBADF);
    if (!file.give_back() && number == STDIN_FILENO) {
      misuse(std::string(program_) + " would miss what has been read ahead from " + file.name +
             "; feed it with io::chunks(stream) | io::through(command)");
    }
    if (file.is_standard_output()) flush_printed();
    const int made =
        keep(::fcntl(file.number, F_DUPFD_CLOEXEC, first_own_number), "with", file.name);
    // Programs expect streams that block, and ramie can work with either kind.
    if (file.is_owned()) ::fcntl(made, F_SETFL, ::fcntl(made, F_GETFL) & ~O_NONBLOCK);
    return made;
  }

  int keep(int made, std::string_view relation, std::string_view name) {
    if (made < 0) fail(relation, name, errno);
    kept_.at(kept_count_++) = io::descriptor::adopt(made, name);
    return made;
  }

  [[noreturn]] void fail(std::string_view relation, std::string_view name, int error) const {
    cannot("start", std::string(program_).append(" ").append(relation).append(" ").append(name),
           error);
  }

  std::string_view program_;
  std::array<io::descriptor, 4> kept_;  // the streams and the directory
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

void launch_program(const std::vector<std::string>& command, const io::child_options& options,
                    const descendants& family, child_pipes& pipes,
                    const std::function<void(pid_t)>& take_charge) {
  const std::vector<std::string> places = places_of(command.front());
  const std::vector<std::string> variables = environment_for(options);
  child_files files(command.front());
  const spawn_plan plan{
      .places = pointers_to(places),
      .arguments = pointers_to(command),
      .environment = pointers_to(variables),
      .streams = {files.connect(STDIN_FILENO, options.in, pipes[STDIN_FILENO]),
                  files.connect(STDOUT_FILENO, options.out, pipes[STDOUT_FILENO]),
                  files.connect(STDERR_FILENO, options.err, pipes[STDERR_FILENO])},
      .directory = files.enter(options.directory),
      .leads_group = options.own_process_group,
      .family = &family};
  const auto lock = exit_duty::hold_off_exit();
  const pid_t id = carry_out(plan);
  if (id < 0) cannot("start", command.front());
  take_charge(id);
}

}  // namespace ramie::detail
