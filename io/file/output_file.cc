#include <fcntl.h>
#include <linux/magic.h>
#include <ramie/io/file/output_file.h>
#include <ramie/io/offload.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>
#include <ramie/sched/timers.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <string>
#include <system_error>

namespace ramie::detail {
namespace {

namespace fs = std::filesystem;

// /dev/stdout and /dev/fd/N lead to such a link. What is behind it may be a regular file, but that
// is open already, and to be written as its opener chose.
bool names_own_descriptor(const fs::path& link) {
  std::error_code unknown;
  return fs::equivalent(link.parent_path(), "/proc/self/fd", unknown);
}

// The text of a link there only describes an open file, and no file there can be replaced.
bool is_in_proc(const fs::path& file) {
  struct statfs mounted{};
  return ::statfs(file.parent_path().c_str(), &mounted) == 0 && mounted.f_type == PROC_SUPER_MAGIC;
}

// The last link may lead to a file that does not exist yet.
fs::path follow_links(fs::path file) {
  constexpr int most_links = 40;
  std::error_code no_link;
  for (int links = 0; links < most_links && !is_in_proc(file); ++links) {
    const fs::path next = fs::read_symlink(file, no_link);
    if (no_link) break;
    file = file.parent_path() / next;
  }
  return file;
}

// Gives the open file `to` the ACL of `from`, or none, in place of any that it has from its folder.
bool copy_acl(const fs::path& from, int to) {
  constexpr const char* key = "system.posix_acl_access";
  constexpr std::size_t largest_attribute = 64 << 10;
  const auto has_none = [] { return errno == ENODATA || errno == ENOTSUP; };
  std::string acl(largest_attribute, '\0');
  const ssize_t size = ::getxattr(from.c_str(), key, acl.data(), acl.size());
  if (size >= 0) return ::fsetxattr(to, key, acl.data(), static_cast<std::size_t>(size), 0) == 0;
  return has_none() && (::fremovexattr(to, key) == 0 || has_none());
}

std::string proc_link_to(int number) { return "/proc/self/fd/" + std::to_string(number); }

void write_to_disk(const io::stream& file) {
  const auto sync = [&] { return ::fdatasync(file.native_handle()); };
  if (uninterrupted(sync) != 0 && errno != EINVAL) cannot("write to", file.name());
}

}  // namespace

void output_file::remove_draft() const noexcept {
  if (!draft_name_.empty() && generation_ == fork_generation()) ::unlink(draft_name_.c_str());
}

// No event tells of a named pipe's first reader.
task<io::stream> output_file::open() {
  io::stream out = try_open();
  while (!out) {
    co_await sleep_for(std::chrono::milliseconds(5));
    out = try_open();
  }
  co_return out;
}

// Gives an empty stream for a named pipe with no reader.
io::stream output_file::try_open() {
  const std::string& name = given_.native();
  if (name.empty() || name.find('\0') != std::string::npos) return io::create(given_);  // throws
  std::optional<struct stat> old(std::in_place);
  if (::stat(name.c_str(), &*old) != 0) {
    if (errno != ENOENT) cannot("create", name);
    old.reset();
  }
  target_ = follow_links(fs::absolute(given_));
  if (old && !S_ISDIR(old->st_mode) && names_own_descriptor(target_)) {
    return io::stream::borrow(std::stoi(target_.filename().native()), name);
  }
  if ((!old || S_ISREG(old->st_mode)) && !is_in_proc(target_)) {
    make_draft(old);
    return draft_;
  }
  try {
    return io::create(given_);
  } catch (const std::system_error& error) {
    const bool is_pipe = old && S_ISFIFO(old->st_mode);
    if (!is_pipe || error.code() != std::errc::no_such_device_or_address) throw;
    return {};
  }
}

void output_file::make_draft(const std::optional<struct stat>& old) {
  const std::string& name = given_.native();
  // A rename would not mind that the file is protected.
  if (old && ::faccessat(AT_FDCWD, name.c_str(), W_OK, AT_EACCESS) != 0) cannot("replace", name);
  replaces_ = old.has_value();
  const auto make = [mode = old ? 0600 : 0666](const fs::path& where, int flags) {
    return clear_of_standard(
        uninterrupted([&] { return ::open(where.c_str(), O_WRONLY | O_CLOEXEC | flags, mode); }));
  };
  const bool can_link = ::access("/proc/self/fd", X_OK) == 0;
  int number = can_link ? make(target_.parent_path(), O_TMPFILE) : -1;
  if (number < 0) {
    number = name_draft([&](const fs::path& draft) { return make(draft, O_CREAT | O_EXCL); });
  }
  if (const int error = errno; number < 0) {
    cannot(old ? "make a file in the same folder, to replace" : "create", name, error);
  }
  draft_ = io::stream::adopt(number, name);
  if (!old) return;
  // The rights of a group or an owner that cannot be kept must not pass to another.
  mode_t mode = old->st_mode & 07777;
  if (::fchown(number, old->st_uid, -1) != 0) mode &= ~S_ISUID;
  if (::fchown(number, -1, old->st_gid) != 0) mode &= ~(S_ISGID | S_IRWXG) | (mode & S_IRWXO) << 3;
  // With an ACL the group's bits are its mask, which may allow more than the group had.
  if (!copy_acl(target_, number)) mode &= ~S_IRWXG;
  ::fchmod(number, mode);  // some file systems have no modes
}

// Calls `make` with hidden names beside the target until one is free, and gives its result.
template <class Make>
int output_file::name_draft(Make make) {
  constexpr std::size_t room_for_name = 200;
  const std::string stem = '.' + target_.filename().native().substr(0, room_for_name) + ".ramie-" +
                           std::to_string(::getpid()) + '-';
  const auto lock = exit_duty::hold_off_exit();
  for (unsigned count = 0;; ++count) {
    fs::path name = target_.parent_path() / (stem + std::to_string(count));
    const int result = make(name);
    if (result >= 0) draft_name_ = std::move(name);
    generation_ = fork_generation();
    if (result >= 0 || errno != EEXIST) return result;
  }
}

task<> output_file::commit() {
  if (!draft_) co_return;
  // Otherwise a power cut could leave neither the old contents nor the new.
  if (replaces_ && executor::current()->has_virtual_time()) {
    write_to_disk(draft_);
  } else if (replaces_) {
    auto call = [file = draft_] { write_to_disk(file); };
    task<> writing = io::offload_detached(std::move(call));
    co_await writing;
  }
  const std::string_view verb = replaces_ ? "replace" : "create";
  const auto link = [from = proc_link_to(draft_.native_handle())](const fs::path& to) {
    return ::linkat(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), AT_SYMLINK_FOLLOW);
  };
  if (draft_name_.empty()) {
    const auto lock = exit_duty::hold_off_exit();
    // A link cannot replace a file, so for that the draft needs a name of its own for a moment.
    if (!replaces_ && link(target_) == 0) co_return;
    if (name_draft(link) != 0) cannot(verb, given_.native());
  }
  draft_.close();
  // The input has ended before any exit that this does not see. A rename may take long, so it is
  // done without the lock.
  exit_duty::hold_off_exit().unlock();
  const int error = std::rename(draft_name_.c_str(), target_.c_str()) == 0 ? 0 : errno;
  const auto lock = exit_duty::hold_off_exit();
  if (error != 0) cannot(verb, given_.native(), error);
  draft_name_.clear();
}

}  // namespace ramie::detail
