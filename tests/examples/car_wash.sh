# shellcheck shell=bash
# With washers to spare nobody waits, and a car comes about every 11 minutes.
story=$(car_wash --washers 50 --minutes 110000)
echo "$story"
grep -qx 'average elapsed time: 10.00 minutes' <<<"$story"
served=$(sed -n 's/^cars served: //p' <<<"$story")
((served > 9700 && served < 10300))
