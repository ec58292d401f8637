#include <ramie/io/descriptor.h>

namespace ramie::io {
namespace {

using detail::open_file;

descriptor wrap(int number, open_file::ownership owner, std::string_view name) {
  if (name.empty()) return wrap(number, owner, "descriptor " + std::to_string(number));
  return descriptor(open_file::make(number, owner, name));
}

}  // namespace

descriptor descriptor::adopt(int number, std::string_view name) {
  return wrap(number, open_file::ownership::owned, name);
}

descriptor descriptor::borrow(int number, std::string_view name) {
  return wrap(number, open_file::ownership::borrowed, name);
}

}  // namespace ramie::io

auto ramie::detail::file_of(const io::descriptor& handle) noexcept
    -> const std::shared_ptr<open_file>& {
  return handle.file_;
}
