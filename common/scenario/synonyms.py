"""The words that people bring from tc netem, Mininet, ns-3 and Mahimahi. They are for hints, and none is accepted."""

# Each key or value of ours, and the words that may mean it. Where a word has two, the first that fits is offered.
_WORDS = {
    "rate": "bandwidth bw bitrate bit_rate datarate data_rate speed capacity throughput link_rate phy_rate mbps load",
    "rates": "rate bandwidth bw bitrate speed",
    "delay": "latency lag propagation propagation_delay prop_delay owd one_way_delay",
    "jitter": "variation delay_variation pdv",
    "loss": "per plr drop drops drop_rate loss_rate lossrate packet_loss loss_prob loss_probability error_rate erasure",
    "bursts": "gemodel gilbert gilbert_elliott gilbert_elliot ge markov burst_loss bursty burstiness correlation",
    "limit": "tbf shaper throttle cap ceil max_rate rate_limit bottleneck",
    "burst": "bucket bucket_size depth maxburst",
    "snr": "sinr signal",
    "trace": "downlink_trace trace_file tracefile mahimahi mm_link",
    "uplink": "up upstream upload reverse",
    "report_loss": "ack_loss feedback_loss",
    "hears": "overhears overhear neighbours neighbors",
    "has": "holds have cached",
    "wants": "needs requests demands",
    "good": "on up good_time",
    "bad": "off down bad_time length duration",
    "every": "interval period gap spacing iat interarrival inter_arrival packet_interval",
    "deadline": "ttl lifetime timeout expiry due max_delay latency delay",
    "deadlines": "deadline ttl",
    "size": "length len bytes payload packet_size packetsize pkt_size mtu",
    "packet_size": "size mtu payload packetsize pkt_size packet_length",
    "count": "packets num_packets max_packets maxpackets n number",
    "to": "dst dest destination destinations receiver receivers clients sink target",
    "from": "src source sender origin",
    "start": "start_time starttime begin offset after",
    "arrivals": "arrival distribution pattern process",
    "benefit": "weight priority value utility",
    "retries": "retry retry_limit max_retries retransmissions",
    "file": "path filename input",
    "pcap": "capture pcapng",
    "loop": "repeat wrap",
    "receivers": "nodes clients hosts stations users links devices destinations stas m",
    "packets": "n num_packets messages",
    "flows": "traffic streams stream sources",
    "programs": "apps applications commands processes",
    "run": "cmd command exec args",
    "at": "node host on where",
    "background": "daemon server",
    "scheduler": "algorithm algo policy scheme strategy protocol qdisc",
    "schedulers": "scheduler algorithm algorithms algo algos policy policies scheme schemes strategies compare",
    "duration": "time stop stop_time stoptime sim_time simtime simulation_time runtime length end",
    "queue": "buffer buffer_size queue_size queue_length qlen txqueuelen max_queue_size maxsize",
    "seed": "rng rng_seed rngseed rngrun random_seed",
    "seeds": "seed runs repeats repetitions replications trials iterations samples",
    "phy": "standard wifi",
    "mac": "access csma",
    "repair": "arq retransmit retransmissions",
    "reports": "feedback acks",
    "vary": "sweep parameters params grid matrix axes variables",
    "set": "overrides override fixed constants",
    "scenario": "base config topology file",
    "plot": "metric metrics figures",
    "baseline": "reference control",
    "title": "name description",
    "periodic": "cbr constant fixed uniform",
    "poisson": "exponential random",
    "dcf": "csma csma/ca wifi contention 802.11",
    "turns": "tdma ideal",
    "802.11a": "wifi ofdm",
    "miss_ratio": "loss misses_ratio miss_rate plr per",
    "goodput_bps": "goodput throughput",
    "delay_p50_us": "delay latency",
    "transmissions": "frames",
}

_NOT_MODELLED = "the links do not model this; a frame is lost (`loss`, `bursts`) or late (`delay`, `jitter`)"
_NO_PLACES = "nodes have no places; give each link a `rate`, or an `snr`"
_OF_A_SWEEP = "this is a key of a sweep's file, which `rsnc sweep` plays"
_GILBERT = "give the mean stay in each state as a time, as in bursts: {good: 400 ms, bad: 60 ms}"
# Words that no key stands for as it is.
NOTES = {
    word: note
    for words, note in {
        "rtt round_trip round_trip_time ping": "a link's `delay` is one way, so give it half the round trip",
        "ber bit_error_rate": "a link's `loss` is the chance of losing a whole frame; or give it an `snr`",
        "pps fps frequency packet_rate": "give a flow the gap between its packets, as in every: 20 ms",
        "reorder reordering": "a link's frames change order only through its `jitter`",
        "duplicate corrupt corruption": _NOT_MODELLED,
        "distance position mobility txpower tx_power rssi": _NO_PLACES,
        "downlink": "a receiver's own keys are those of the way down; only `uplink` has a section",
        "p r": _GILBERT,
        "vary schedulers seeds baseline": _OF_A_SWEEP,
        "clock dilation out workers": "this is a flag of the command, and not a key",
    }.items()
    for word in words.split()
}


def meanings(word: str) -> list[str]:
    return [ours for ours, words in _WORDS.items() if word in words.split()]


def words_for(ours: str) -> list[str]:
    return _WORDS.get(ours, "").split()
