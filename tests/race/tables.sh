#!/usr/bin/env bash
# Runs the races behind docs/performance.md, each three times. Name some tables, or none for all.
# LENGTH is the seconds of each run, and SAMPLES a file for the delay table's samples.
set -euo pipefail
race() { "$(dirname "$0")/race.py" --runs "${RUNS:-3}" --seconds "${LENGTH:-10}" "$@"; }
bulk() { echo "$1" && race foresend --load bulk --link "$@" | tail -n 1; }
quick=rtt=40,loss=0.02,rate=20 slow=rtt=120,loss=0.05,rate=10
satellite=rtt=600,loss=0.01,rate=50,queue=600,slot=26,back=3 codel=rtt=40,queue=200,codel=5
starlink=rtt=22,loss=0.005,rate=50,queue=120,trace=starlink.capacity,replay=starlink.steps
cellular=rtt=60,loss=0.005,rate=6,queue=1000,trace=ATT-LTE-driving-2016.down

two_paths() {
  local links=(--link "$1" --link "$2") number=0 link
  echo "-- $1, then $2"
  race foresend mptcp "${links[@]}" --load bulk,chat
  race foresend "${links[@]}" --load steady70
  for link in "$@"; do
    number=$((number + 1))
    echo "$link dies at 1 s and returns at 5 s"
    race foresend "${links[@]}" --load chat --seconds 8 --change 1:$number:loss=1 --change "5:$number:$link" --split 7
    echo "$link turns to 50% loss at the start"
    race foresend "${links[@]}" --load chat --change 0.1:$number:loss=0.5 --split 2.1
  done
}

table() {
  local keep=(${SAMPLES:+--samples "$SAMPLES"})
  case $1 in
    delay)
      race foresend "foresend --overhead 100" kcptun-2+2 --load chat "${keep[@]}"
      race foresend kcptun-fast3 --load video,steady40 "${keep[@]}"
      race foresend kcptun-wide --load steady60
      race foresend bbr --load mixed "${keep[@]}"
      race foresend kcptun --load video --link loss=0.05,burst=4
      race foresend srt --load udp40
      race foresend --load chat --link rtt=150,loss=0.03,fade=20 --seconds 20
      ;;
    dial) # its output is for tradeoff.py
      local dial=("foresend --overhead "{0,5,10,20} foresend "foresend --policy arq" --link loss=0.05 --json)
      race kcptun kcptun-fast3 kcptun-2+2 kcptun-wide bbr "${dial[@]}" --load video
      race srt srt-400 udp "${dial[@]}" --load udp20
      ;;
    live)
      race "foresend -- --in-order" --load udp40
      race "foresend -- --in-order --deadline 80ms" --load udp40 --link rtt=600,loss=0.05
      race foresend "foresend -- --deadline 60ms" --load udp120 --link loss=0.05,rate=3
      race foresend --load call120 --link loss=0.05,rate=3
      race foresend --load udp20 --link rtt=600,loss=0.02 --warm-up 0 --seconds 6 --split 2
      ;;
    reverse)
      race foresend --reverse --load chat,video,steady40,steady60,mixed,udp40,bulk
      ;;
    bulk)
      bulk loss=0
      bulk loss=0.1
      bulk loss=0.2
      bulk rtt=40,loss=0.5
      bulk rtt=600,loss=0.02,rate=50,queue=300 --seconds 40
      bulk rtt=50,queue=3
      bulk jitter=10,reorder=1
      bulk loss=0.01,rate=50,back=0.25
      bulk rtt=300,loss=0.5,rate=10 --seconds 20
      ;;
    sharing)
      for rival in cubic bbr foresend; do bulk rtt=40,queue=80 --beside $rival --seconds 20; done
      for link in rtt=40,queue=20 $codel; do bulk "$link" --beside cubic --seconds 35; done
      ;;
    crowds)
      bulk rtt=40,rate=100,police=20 --crowd 2 --seconds 35
      bulk rtt=40,queue=20 --crowd 8 --seconds 35
      bulk $codel --crowd 4 --seconds 35
      bulk loss=0.1 --crowd 4 --seconds 35
      ;;
    start)
      race foresend bbr --load fetch1000,fetch10000 --link $satellite --seconds 20
      ;;
    recorded)
      race foresend bbr --load mixed --link $starlink --seconds 45
      race foresend --load mixed,bulk --link $cellular --seconds 60
      ;;
    multipath)
      two_paths $quick $slow
      two_paths $slow $quick
      for link in $quick $slow; do echo "$link alone" && race foresend --load chat --link "$link"; done
      ;;
    cpu)
      race foresend srt --load udp40
      race foresend --load bulk,video
      ;;
    speed)
      race foresend kcptun kcptun-wide --load bulk --link direct=1 --seconds 4
      bulk rtt=50,loss=0.02,rate=300 --seconds 6
      for rtt in 30 300; do race foresend --load steady50 --link rtt=$rtt,loss=0.05,rate=100 --seconds 6; done
      ;;
    *)
      echo "error: no table '$1'. There are: ${all[*]}." >&2
      exit 2
      ;;
  esac
}

all=(delay dial live reverse bulk sharing crowds start recorded multipath cpu speed)
[[ $# -gt 0 ]] || set -- "${all[@]}"
for name in "$@"; do
  echo "== $name" >&2
  table "$name"
done
