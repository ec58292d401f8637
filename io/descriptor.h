// A file descriptor that fibres can wait for.
#pragma once

#include <ramie/io/file/descriptor_arm.h>

#include <memory>
#include <string>
#include <string_view>
#include <utility>

namespace ramie {
namespace io {
class descriptor;
}

namespace detail {

// Null if the descriptor is empty.
const std::shared_ptr<open_file>& file_of(const io::descriptor& handle) noexcept;

template <io_side Side>
struct await_ready_operation {
  static constexpr io_side side = Side;
  static constexpr std::string_view verb = Side == io_side::input ? "read" : "write to";

  static progress advance(const open_file& file) noexcept {
    return file.would_not_wait(Side) ? progress::done : progress::blocked;
  }
  static void result() noexcept {}
};

using readable_arm = descriptor_arm<await_ready_operation<io_side::input>>;
using writable_arm = descriptor_arm<await_ready_operation<io_side::output>>;

}  // namespace detail

namespace io {

// A counted handle of a file descriptor that fibres can wait for. The descriptor is closed when the
// last copy goes. Copies may be used by the fibres of any schedulers and pools, also at once, and
// may outlive them.
//
// Any number of fibres may wait for one descriptor, and they wake in turn while it stays ready. A
// busy worker polls at least once a millisecond, between two requests. ramie retries interrupted
// system calls, and never creates descriptor 0, 1 or 2.
class descriptor {
 public:
  // Makes an empty handle.
  descriptor() = default;
  // For the library.
  explicit descriptor(std::shared_ptr<detail::open_file> file) noexcept : file_(std::move(file)) {}

  // Takes a descriptor over. Its flags stay as they are. `name` appears in errors and reports. It
  // throws a `std::system_error` if `number` is not open.
  [[nodiscard]] static descriptor adopt(int number, std::string_view name = {});

  // As `adopt`, but the caller closes the descriptor, once nothing here uses it any more. ramie
  // never changes its flags.
  [[nodiscard]] static descriptor borrow(int number, std::string_view name = {});

  // Whether it has a descriptor that has not been closed.
  explicit operator bool() const noexcept { return file_ != nullptr && file_->is_open(); }

  // The number, or -1 if it has none.
  [[nodiscard]] int native_handle() const noexcept { return *this ? file_->number : -1; }

  // What errors and reports call it, such as its path or address. An empty handle is a
  // `usage_error`.
  [[nodiscard]] const std::string& name() const { return detail::require_file(file_).name; }

  // Waits until a read would not block. It can be awaited or be an arm of a select.
  [[gnu::noinline]] detail::readable_arm readable() const noexcept { return {file_, {}}; }
  // Waits until a write would not block. It can be awaited or be an arm of a select.
  [[gnu::noinline]] detail::writable_arm writable() const noexcept { return {file_, {}}; }

  // Closes it for every copy, from any thread. Whoever waits for it gets an error, and a second
  // call does nothing. It throws a `std::system_error` if the system reports a failure, which the
  // last copy's destructor can only print.
  void close() const {
    if (file_ != nullptr) file_->close();
  }

 protected:
  // For the library.
  std::shared_ptr<detail::open_file> file_;

 private:
  friend auto detail::file_of(const descriptor& handle) noexcept
      -> const std::shared_ptr<detail::open_file>&;
};

// Waits until a descriptor that belongs to other code can be read, as `descriptor::readable` does.
// It must stay open meanwhile. For repeated waits, a handle from `descriptor::borrow` is cheaper.
inline detail::readable_arm readable(int number) { return descriptor::borrow(number).readable(); }
// As `readable(number)`, for a write.
inline detail::writable_arm writable(int number) { return descriptor::borrow(number).writable(); }

}  // namespace io
}  // namespace ramie
