#include <dirent.h>
#include <ramie/io/process/descendants.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/sync/deadline.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <csignal>
#include <cstring>
#include <exception>
#include <filesystem>
#include <fstream>
#include <limits>
#include <memory>
#include <set>
#include <sstream>
#include <string>
#include <utility>

namespace ramie::detail {
namespace {

std::string proc_folder(pid_t id) { return "/proc/" + std::to_string(id); }

// The ids in /proc, or in the task folder of a process.
std::vector<pid_t> ids_in(const std::string& folder) {
  std::vector<pid_t> ids;
  const auto close = [](DIR* opened) { ::closedir(opened); };
  const std::unique_ptr<DIR, decltype(close)> listing(::opendir(folder.c_str()), close);
  while (const dirent* entry = listing != nullptr ? ::readdir(listing.get()) : nullptr) {
    pid_t id = 0;
    std::from_chars(entry->d_name, entry->d_name + std::strlen(entry->d_name), id);
    if (id > 0) ids.push_back(id);
  }
  return ids;
}

void add_children(pid_t parent, std::vector<pid_t>& ids) {
  const std::string threads = proc_folder(parent) + "/task/";
  for (const pid_t thread : ids_in(threads)) {
    std::ifstream children(threads + std::to_string(thread) + "/children");
    children.imbue(std::locale::classic());
    for (pid_t id = 0; children >> id;) ids.push_back(id);
  }
}

// The /proc of another PID namespace has other ids than kill() takes.
bool is_proc_ours() {
  std::error_code unknown;
  return std::filesystem::read_symlink("/proc/self", unknown) == std::to_string(::getpid());
}

}  // namespace

// The mark is far above any real limit, and below the usual hard one, which is infinite.
descendants::descendants() noexcept
    : mark_(static_cast<rlim_t>(now_real().time_since_epoch().count())) {
  static_cast<void>(::getentropy(&mark_, sizeof mark_) == 0);  // failing that, the time will do
  constexpr rlim_t quarter = std::numeric_limits<rlim_t>::max() / 4;
  mark_ = quarter + mark_ % quarter;
}

void descendants::mark_this_process() const noexcept {
  rlimit limit{};
  ::getrlimit(RLIMIT_LOCKS, &limit);
  limit.rlim_cur = mark_;
  ::setrlimit(RLIMIT_LOCKS, &limit);
}

bool descendants::is_marked(pid_t id) const noexcept {
  rlimit limit{};
  return ::prlimit(id, RLIMIT_LOCKS, nullptr, &limit) == 0 && limit.rlim_cur == mark_;
}

void descendants::find(pid_t child) noexcept try {
  if (!is_proc_ours()) return;
  std::vector<pid_t> found = ids_in("/proc");
  std::erase_if(found, [&](pid_t id) { return id != child && !is_marked(id); });
  for (const member& known : members_) found.push_back(known.id);

  std::set<pid_t> seen;
  std::vector<member> running;
  for (std::size_t next = 0; next < found.size(); ++next) {
    const pid_t id = found[next];
    if (!seen.insert(id).second) continue;
    add_children(id, found);
    if (id == child || ::kill(id, 0) != 0) continue;
    if (const auto start_time = start_time_of(id)) running.push_back({id, *start_time});
  }
  // A script must hear first, or it would go on to its next command.
  std::ranges::sort(running, {},
                    [](const member& each) { return std::pair(each.start_time, each.id); });
  members_ = std::move(running);
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the known ones remain.
}

void descendants::forget_ended(bool were_killed) noexcept {
  std::erase_if(members_, [&](const member& each) {
    try {
      return ::kill(each.id, 0) != 0 || start_time_of(each.id) != each.start_time;
    } catch (const std::exception&) {
      return were_killed;
    }
  });
}

void descendants::send_signal(int number, pid_t served) const noexcept {
  for (const member& each : members_) {
    if (served == 0 || ::getpgid(each.id) != served) ::kill(each.id, number);
  }
}

// Gives nothing for a process that has ended, whether or not its parent has noticed. Throws if
// there is no descriptor or no memory to find out with.
std::optional<std::uint64_t> descendants::start_time_of(pid_t id) {
  const std::string name = proc_folder(id) + "/stat";
  std::ifstream file(name);
  if (!file && (errno == EMFILE || errno == ENFILE)) cannot("open", name);
  std::string text;
  std::getline(file, text, '\0');
  // The second field is a name in brackets, which may have anything in it.
  std::istringstream fields(text.substr(text.rfind(')') + 1));
  fields.imbue(std::locale::classic());
  char state = 0;
  long threads = 0;
  std::uint64_t start_time = 0;
  std::string other;
  fields >> state;
  for (int field = 4; field < 20; ++field) fields >> other;
  if (!(fields >> threads >> other >> start_time)) return std::nullopt;
  if ((state == 'Z' || state == 'X') && threads <= 1) return std::nullopt;
  return start_time;
}

}  // namespace ramie::detail
