#include <cxxabi.h>
#include <ramie/rtl/continuation.h>
#include <ramie/rtl/request/frame_place.h>

#include <algorithm>
#include <cstdlib>
#include <memory>

namespace ramie::detail {
namespace {

std::string tidy(std::string name) {
  replace_all(name, "(anonymous namespace)::", "");
  replace_all(name, "{anonymous}::", "");
  replace_all(name,
              "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >",
              "std::string");
  return name;
}

// The length of the bracketed group at the start of `text`, or 1 if there is none. Inside round or
// square brackets, `<` and `>` may be operators.
std::size_t token_length(std::string_view text) noexcept {
  int others = 0;
  int angles = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '(' || c == '[') ++others;
    if (c == ')' || c == ']') --others;
    if (others == 0 && c == '<') ++angles;
    if (others == 0 && c == '>') --angles;
    if (others <= 0 && angles <= 0) return at + 1;
  }
  return text.size();
}

// g++ names not the coroutine but the void function that resumes it, and may omit the space.
std::string_view without_return_type(std::string_view signature) noexcept {
  for (const std::string_view word : {"static ", "virtual ", "typename "}) {
    if (signature.starts_with(word)) signature.remove_prefix(word.size());
  }
  if (signature.starts_with("void<")) return signature.substr(4);
  for (std::string_view rest = signature; !rest.empty(); rest.remove_prefix(token_length(rest))) {
    if (rest.front() == ' ') return rest.substr(1);
  }
  return signature;
}

// "task<> ns::f(int) const [T = int]" gives "ns::f", and a lambda in it "ns::f::lambda". Leaving
// out parameters and template arguments also makes the two compilers agree.
std::string function_name(std::string_view signature) {
  const std::string whole = tidy(std::string(without_return_type(signature)));
  std::string name;
  bool in_qualifiers = false;
  for (std::string_view rest = whole; !rest.empty();) {
    std::size_t length = token_length(rest);
    if (rest.starts_with("(anonymous class)") || rest.starts_with("<lambda(") ||
        rest.starts_with("(lambda")) {
      name += "lambda";
    } else if (name == "operator" || name.ends_with(":operator")) {
      length = std::min(rest.find('(', 1), rest.size());
      name += rest.substr(0, length);
    } else if (length == 1) {
      in_qualifiers = rest.front() == ' ' || (in_qualifiers && rest.front() != ':');
      if (!in_qualifiers) name += rest.front();
    }
    rest.remove_prefix(length);
  }
  replace_all(name, "lambda::operator()", "lambda");
  return name;
}

const std::type_info* type_of(frame_ptr frame) noexcept {
  if (!frame.is_hand_written()) return nullptr;
  const hand_frame& by_hand = frame.hand_written();
  return &typeid(by_hand);
}

}  // namespace

frame_place::frame_place(frame_ptr frame) noexcept
    : type(type_of(frame)),
      function(frame->wait_site.function_name()),
      file(frame->wait_site.file_name()),
      line(frame->wait_site.line()),
      pc(type != nullptr ? static_cast<hand_requests&>(frame.hand_written()).pc : 0) {}

std::optional<int> frame_place::shown_pc() const noexcept {
  return type != nullptr && !is_internal() ? std::optional(pc) : std::nullopt;
}

std::string frame_place::title() const {
  return type != nullptr ? type_name(*type) : function_name(function);
}

bool frame_place::is_internal() const noexcept {
  return type != nullptr ? std::string_view(type->name()).starts_with("N5ramie6detail")
                         : without_return_type(function).starts_with("ramie::detail::");
}

std::string type_name(const std::type_info& type) {
  const std::unique_ptr<char, decltype(&std::free)> readable(
      abi::__cxa_demangle(type.name(), nullptr, nullptr, nullptr), &std::free);
  return tidy(readable ? readable.get() : type.name());
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
}

}  // namespace ramie::detail
