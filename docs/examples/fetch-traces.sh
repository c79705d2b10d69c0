#!/usr/bin/env bash
# Downloads the public samples that the manual calls $TRACES, into the folder that is named.
# Not all of their licences allow redistribution. vacdh goes by content, so a .zst here may be plain text.
set -eu
mkdir -p "${1:?name the folder for the traces}"
cd "$1"
mkdir -p wiki wikimedia cloudphysics youtube weblog caffeine more
download=$(mktemp)
trap 'rm -f "$download" part' EXIT

# sample NAME REPOSITORY/COMMIT/PATH [CONVERSION...]
sample() {
    [ -s "$1" ] && return
    echo "$1"
    curl --fail --silent --show-error --location --output "$download" "https://raw.githubusercontent.com/$2"
    if [ $# -gt 2 ]; then "${@:3}" <"$download" >part; else cat "$download" >part; fi
    mv part "$1"
}

# The first $1 big-endian 32-bit keys, as lines of "row key 1".
keys() {
    python3 -c '
import lzma, struct, sys
data = lzma.decompress(sys.stdin.buffer.read())[: 4 * int(sys.argv[1])]
sys.stdout.writelines(f"{row} {key} 1\n" for row, (key,) in enumerate(struct.iter_unpack(">i", data)))' "$1"
}

# Rows of "microseconds device sector sectors is_read".
disk_reads() { awk 'BEGIN { print "time,id,size" } $5 == 1 { printf "%.6f,%s-%s,%d\n", $1 / 1e6, $2, $3, 512 * $4 }'; }

# A number stands for each name, and the TTL is that of the first answer.
answered_queries() {
    gzip -d | awk -F '\t' '
        $1 == "#fields" { for (i = 2; i <= NF; i++) at[$i] = i - 1; print "time,id,size,latency,ttl" }
        /^#/ || $at["rtt"] == "-" || $at["TTLs"] == "-" { next }
        !($at["query"] in id) { id[$at["query"]] = names++ }
        { printf "%s,%d,1,%s,%d\n", $at["ts"], id[$at["query"]], $at["rtt"], $at["TTLs"] }'
}

sample wiki/client_100k.tr.zst sunnyszy/lrb-prototype/3befd9e/client_100k.tr
sample wikimedia/wiki_sampled_test_trace.tsv.zst \
    CornellDataScience/learning-based-cache-eviction/HEAD/artifacts/traces/wiki_sampled_test_trace.tsv
for name in cloudPhysicsIO.vscsi cloudPhysicsIO.oracleGeneral.bin; do
    sample cloudphysics/$name.zst 1a1a11a/libCacheSim/HEAD/data/$name
done
# About half of the rows of this copy of the UMass trace appear to have been inserted.
sample youtube/youtube.parsed.012908.S1.dat.zst \
    sSplendidSs/social-based-cache-simulation/HEAD/interest/youtube.parsed.012908.S1.dat
sample weblog/nasa_aug95_head20k.log.zst yunshengtw/dbai-labs/1bdf2f6/nasa.log head -n 20000
sample weblog/apache_combined.log.zst elastic/examples/HEAD/Common%20Data%20Formats/apache_logs/apache_logs

caffeine=ben-manes/caffeine/HEAD/simulator/src/main/resources/com/github/benmanes/caffeine/cache/simulator/parser
for name in web07 orm-night; do # cache2k's traces: headissue GmbH, Jens Wilke, CC BY 4.0.
    sample caffeine/$name.txt.zst $caffeine/cache2k/$name.trace.xz keys 5000000
done
sample more/w106.txt.zst $caffeine/cloud_physics/w106.trace.xz keys 400000
sample more/P3.lis.zst moka-rs/cache-trace/ef0a9de/arc/P3.lis.zst # Megiddo and Modha, FAST 2003.
sample more/mooncake_conversation.jsonl.zst \
    kvcache-ai/Mooncake/3b5a594/FAST25-release/traces/conversation_trace.jsonl
for disk in 1326 2706 3906; do
    sample more/tencent-$disk.tr.zst optiq-lab/3L-Cache/fa5caa6/data/tencentBlock.ns$disk.sample.csv tr '\t' ' '
done
sample more/dtrs.tr.zst fadhilkurnia/ssdsim/f69c821/tracefile/DTRS1K.trace disk_reads
# Brim Data, CC BY-SA 4.0.
sample more/wrccdc-answered.csv.zst brimdata/zed-sample-data/8da0758/zeek-default/dns.log.gz answered_queries
