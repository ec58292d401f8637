#include <iconv.h>
#include <ramie/io/system_call.h>
#include <ramie/io/text/text_decoder.h>

#include <algorithm>
#include <array>
#include <cstdint>

namespace ramie::detail {
namespace {

using namespace std::string_view_literals;

// The first that fits decides.
constexpr std::array<encoding, 6> encodings{{
    {"UTF-32LE", "\xff\xfe\0\0"sv, "\r\0\0\0"sv, "\n\0\0\0"sv},
    {"UTF-32BE", "\0\0\xfe\xff"sv, "\0\0\0\r"sv, "\0\0\0\n"sv},
    {"UTF-16LE", "\xff\xfe", "\r\0"sv, "\n\0"sv},
    {"UTF-16BE", "\xfe\xff", "\0\r"sv, "\0\n"sv},
    {nullptr, "\xef\xbb\xbf", "\r", "\n"},
    {nullptr, "", "\r", "\n"},
}};

}  // namespace

// It asks for more only while a mark is still possible, so a short first line is not held up.
const encoding* encoding_of(std::string_view bytes, bool more_may_come) noexcept {
  for (const encoding& each : encodings) {
    if (bytes.starts_with(each.mark)) return &each;
    if (more_may_come && each.mark.starts_with(bytes)) break;
  }
  return nullptr;
}

void text_decoder::closer::operator()(void* converter) const noexcept {
  ::iconv_close(static_cast<iconv_t>(converter));
}

std::string_view text_decoder::decode(std::string_view bytes, const encoding& from,
                                      std::string_view origin) {
  if (from.name == nullptr) return bytes;
  if (from_ != &from) {
    iconv_t made = ::iconv_open("UTF-8", from.name);
    if (const int error = errno; reinterpret_cast<std::intptr_t>(made) == -1) {
      cannot("decode", std::string(origin) + " with iconv, from " + from.name, error);
    }
    converter_.reset(made);
    from_ = &from;
  }
  constexpr std::string_view replacement = "\ufffd";
  text_.resize((bytes.size() / 2 + 1) * replacement.size());
  char* in = const_cast<char*>(bytes.data());
  char* out = text_.data();
  for (std::size_t left = bytes.size(), room = text_.size(); left > 0;) {
    ::iconv(static_cast<iconv_t>(converter_.get()), &in, &left, &out, &room);
    if (left == 0) break;
    const std::size_t malformed = std::min(left, from.lf.size());
    in += malformed;
    left -= malformed;
    out = std::ranges::copy(replacement, out).out;
    room -= replacement.size();
  }
  return {text_.data(), out};
}

}  // namespace ramie::detail
