// The file of a Unix-domain socket, which the system makes but never removes.
#pragma once

#include <ramie/io/address.h>
#include <ramie/io/file/open_file.h>

namespace ramie::detail {

// Binds a socket to any address, in the place of a file at which nobody answers. Gives the error,
// or 0.
int bind_to(int number, const io::address& local);

// Has the file of a bound socket removed once that is closed.
void remove_file_after_close(open_file& socket, const io::address& given);

}  // namespace ramie::detail
