#include <cxxabi.h>
#include <ramie/sched/names.h>

#include <cstdlib>
#include <memory>

namespace ramie::detail {
namespace {

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
}

std::string tidy(std::string name) {
  replace_all(name, "(anonymous namespace)::", "");
  replace_all(name, "{anonymous}::", "");
  replace_all(name, "(anonymous class)::operator()", "lambda");
  replace_all(name,
              "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >",
              "std::string");
  return name;
}

// The position of the last `wanted` in `text` that is not inside brackets.
std::size_t rfind_outside_brackets(std::string_view text, char wanted) noexcept {
  int depth = 0;
  for (std::size_t at = text.size(); at-- > 0;) {
    const char c = text[at];
    if (c == '(' || c == '<' || c == '[') --depth;
    if (c == wanted && depth == 0) return at;
    if (c == ')' || c == '>' || c == ']') ++depth;
  }
  return std::string_view::npos;
}

// "task<> ns::f(int) const [T = int]" gives "ns::f".
std::string function_name(std::string_view signature) {
  signature = signature.substr(0, rfind_outside_brackets(signature, '('));
  return tidy(std::string(signature.substr(rfind_outside_brackets(signature, ' ') + 1)));
}

// The length of the well-formed UTF-8 character at the start of `text`, or 0.
std::size_t character_length(std::string_view text) noexcept {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const std::size_t length = 2U + (lead >= 0xe0 ? 1U : 0U) + (lead >= 0xf0 ? 1U : 0U);
  if (text.size() < length) return 0;
  std::uint32_t code = lead & (0x7fU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xc0U) != 0x80) return 0;
    code = code << 6U | (byte(i) & 0x3fU);
  }
  const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return overlong || surrogate || code > 0x10ffff ? 0 : length;
}

// Escapes quotes, backslashes and newlines. Other control characters, and stray bytes, become their
// prefix and two hexadecimal digits.
std::string escape(std::string_view text, std::string_view control, std::string_view stray) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string result;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    const auto first = static_cast<unsigned char>(text.front());
    if (first == '"' || first == '\\' || first == '\n') {
      result += '\\';
      result += first == '\n' ? 'n' : text.front();
    } else if (length == 0 || first < 0x20 || first == 0x7f) {
      result += length == 0 ? stray : control;
      result += digits[first >> 4U];
      result += digits[first & 15U];
    } else {
      result += text.substr(0, length);
    }
    text.remove_prefix(length == 0 ? 1 : length);
  }
  return result;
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
      line(frame->wait_site.line()) {}

std::string frame_place::title() const {
  return type != nullptr ? type_name(*type) : function_name(function);
}

std::string type_name(const std::type_info& type) {
  const std::unique_ptr<char, decltype(&std::free)> readable(
      abi::__cxa_demangle(type.name(), nullptr, nullptr, nullptr), &std::free);
  return tidy(readable ? readable.get() : type.name());
}

std::string printable(std::string_view text) { return escape(text, "\\x", "\\x"); }

std::string json_literal(std::string_view text) {
  return '"' + escape(text, "\\u00", "\\\\x") + '"';
}

std::string graphviz_literal(std::string_view text) {
  std::string literal = json_literal(text);
  replace_all(literal, "&", "&amp;");  // Graphviz reads entities even in plain labels
  return literal;
}

}  // namespace ramie::detail
