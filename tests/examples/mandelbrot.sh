# shellcheck shell=bash
# The picture is the same on any number of threads, black in the set and nearly white far from it.
cd "$TEST_TMPDIR" || exit
mandelbrot --size 100 --threads 1 one.pgm | grep -E '^speed-up: [0-9]+\.[0-9]{2}$'
mandelbrot --size 100 --threads 5
cmp one.pgm mandelbrot.pgm

[[ $(head -n 3 one.pgm | xargs) == 'P5 100 100 255' && $(wc -c <one.pgm) == 10015 ]]
grey() { od -An -tu1 -j $((15 + 100 * $1 + $2)) -N 1 one.pgm | xargs; }
[[ $(grey 50 78) == 0 && $(grey 0 0) == 255 ]]

[[ $(mandelbrot --size 1 no/such.pgm 2>&1) == 'mandelbrot: cannot write no/such.pgm' ]]
[[ $(mandelbrot --size 0 2>&1) == 'mandelbrot: --size takes a whole number from 1 '* ]]
