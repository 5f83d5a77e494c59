-- Wireshark dissector for rsnc's datagrams, wire format 1. It finds them on any UDP port.
--   tshark -X lua_script:rsnc.lua -r relay.pcap -Y 'rsnc.packet == "p1"'

local rsnc = Proto("rsnc", "RSNC")
local HEADER, TAG, MORE = 44, 16, 2
local KINDS = {
    "frame", "report", "uplink", "notices", "flow_end", "setup", "join", "welcome", "refusal",
    "hello", "ping", "pong", "start", "tick", "answer", "end", "bye", "listening", "combination", "stop",
    "uplink_frame",
}

local fields = {
    version = ProtoField.uint8("rsnc.version", "Version"),
    from_relay = ProtoField.bool("rsnc.from_relay", "From the relay", 8, nil, 1),
    more = ProtoField.bool("rsnc.more", "Continues in the next datagram", 8, nil, MORE),
    session = ProtoField.uint64("rsnc.session", "Session", base.HEX),
    serial = ProtoField.uint64("rsnc.serial", "Serial"),
    seq = ProtoField.uint64("rsnc.seq", "Reliable sequence number"),
    ack = ProtoField.uint64("rsnc.ack", "Acknowledgement"),
    time_ns = ProtoField.int64("rsnc.time_ns", "Emulated time (ns)"),
    kind = ProtoField.string("rsnc.kind", "Kind"),
    frame = ProtoField.uint64("rsnc.frame", "Frame"),
    start_ns = ProtoField.uint64("rsnc.start_ns", "On the air from (ns)"),
    rate_bps = ProtoField.uint64("rsnc.rate_bps", "Rate (bit/s)"),
    degree = ProtoField.uint32("rsnc.degree", "Packets in the frame"),
    packet = ProtoField.string("rsnc.packet", "Packet", base.UNICODE),
    flow = ProtoField.uint64("rsnc.flow", "Flow (0 is the batch)"),
    lane = ProtoField.uint64("rsnc.lane", "Flow"), -- hidden: another name for it, which filters may use
    number = ProtoField.uint64("rsnc.number", "Number"),
    size = ProtoField.uint64("rsnc.size", "Length"),
    crc = ProtoField.uint64("rsnc.crc", "CRC-32", base.HEX),
    deadline_ns = ProtoField.uint64("rsnc.deadline_ns", "Deadline (ns)"),
    client = ProtoField.uint64("rsnc.client", "Client"),
    coefficient = ProtoField.uint8("rsnc.coefficient", "Coefficient"),
    repair_key = ProtoField.uint64("rsnc.repair_key", "Repair key"),
    payload = ProtoField.bytes("rsnc.payload", "Payload"),
    report = ProtoField.uint64("rsnc.report", "Report"),
    ended_floor = ProtoField.uint64("rsnc.ended_floor", "All ended below"),
    ended = ProtoField.bytes("rsnc.ended", "Ended from there"),
    held_base = ProtoField.uint64("rsnc.held_base", "First held"),
    held = ProtoField.bytes("rsnc.held", "Held from there"),
    pivot = ProtoField.uint64("rsnc.pivot", "Pivot"),
    frames_heard = ProtoField.uint64("rsnc.frames_heard", "Frames heard in all"),
    reason = ProtoField.string("rsnc.reason", "Reason"),
    name = ProtoField.string("rsnc.name", "Receiver", base.UNICODE),
    reports = ProtoField.bool("rsnc.reports", "Sends reports"),
    report_seed = ProtoField.uint64("rsnc.report_seed", "Seed of the waits before reports"),
    tag = ProtoField.bytes("rsnc.tag", "Keyed hash"),
}
rsnc.fields = fields
local broken = ProtoExpert.new("rsnc.broken", "The body does not parse", expert.group.MALFORMED, expert.severity.ERROR)
rsnc.experts = { broken }

-- The part of MessagePack that the messages above use. Each value keeps its range of bytes.
local UNSIGNED = { [0xcc] = 1, [0xcd] = 2, [0xce] = 4, [0xcf] = 8 }
local SIGNED = { [0xd0] = 1, [0xd1] = 2, [0xd2] = 4, [0xd3] = 8 }
local BYTES = { [0xc4] = 1, [0xc5] = 2, [0xc6] = 4, [0xd9] = 1, [0xda] = 2, [0xdb] = 4 }
local ARRAY = { [0xdc] = 2, [0xdd] = 4 }
local MAP = { [0xde] = 2, [0xdf] = 4 }

local function unpack_value(body, at)
    local lead = body(at, 1):uint()
    local width = UNSIGNED[lead] or SIGNED[lead] or BYTES[lead] or ARRAY[lead] or MAP[lead] or 0
    local after = at + 1 + width
    local value = {}
    if lead < 0x80 or UNSIGNED[lead] then
        value.number = width > 0 and body(at + 1, width):uint64() or UInt64(lead)
    elseif BYTES[lead] or (lead >= 0xa0 and lead < 0xc0) then
        local length = width > 0 and body(at + 1, width):uint() or lead - 0xa0
        value.bytes = length > 0 and body(after, length) or nil
        after = after + length
    elseif ARRAY[lead] or (lead >= 0x90 and lead < 0xa0) then
        for k = 1, width > 0 and body(at + 1, width):uint() or lead - 0x90 do
            value[k], after = unpack_value(body, after)
        end
    elseif MAP[lead] or (lead >= 0x80 and lead < 0x90) then
        for k = 1, 2 * (width > 0 and body(at + 1, width):uint() or lead - 0x80) do
            value[k], after = unpack_value(body, after)
        end
    elseif lead == 0xc2 or lead == 0xc3 then
        value.truth = lead == 0xc3
    end
    value.range = body(at, after - at)
    return value, after
end

-- Adds the items of an array, from `first` on, under these field names. Gives the first one's subtree.
local function add(tree, array, first, names)
    local head
    for k, name in ipairs(names) do
        local value, parent = array[first + k - 1], head or tree
        local item = value.number and parent:add(fields[name], value.range, value.number)
        if value.bytes then
            item = parent:add_packet_field(fields[name], value.bytes, ENC_UTF_8)
        end
        if name == "flow" then parent:add(fields.lane, value.range, value.number):set_hidden() end
        if k == 1 and first == 1 then head = item end
    end
    return head
end

-- "s.40 to s.59" for three or more packets of a flow in a row.
local function in_runs(names)
    local parts, first = {}, 1
    for k, name in ipairs(names) do
        local flow, number = name:match("^(.*%.)(%d+)$")
        if not (flow and #number < 15 and names[k + 1] == string.format("%s%.0f", flow, number + 1)) then
            parts[#parts + 1] = k - first > 1 and names[first] .. " to " .. name or table.concat(names, ", ", first, k)
            first = k + 1
        end
    end
    return table.concat(parts, ", ")
end

-- Only a flow with replies has clients. Elsewhere the number is 0, or is left out.
local function add_client(tree, value)
    if value and value.number ~= UInt64(0) then tree:add(fields.client, value.range, value.number) end
end

local bodies = {}

-- What a frame and a combination share. Gives the packets' names.
local function add_frame(tree, message, coefficients)
    add(tree, message, 2, { "frame", "start_ns", "rate_bps" })
    tree:add(fields.degree, message[5].range, #message[5])
    local names = {}
    for k, entry in ipairs(message[5]) do
        local packet = add(tree, entry, 1, { "packet", "flow", "number", "size", "crc", "deadline_ns" })
        add_client(packet, entry[7])
        if coefficients then packet:add(fields.coefficient, coefficients:range(k - 1, 1)) end
        names[k] = entry[1].bytes:string(ENC_UTF_8)
    end
    add(tree, message, 6, { "payload" })
    return names
end

local function headline(message, contents)
    return string.format(" %s: %s at %s bps", tostring(message[2].number), contents, tostring(message[4].number))
end

function bodies.frame(tree, message)
    return headline(message, table.concat(add_frame(tree, message), " ^ "))
end

function bodies.combination(tree, message)
    assert(message[7].bytes:len() == #message[5])
    local names = add_frame(tree, message, message[7].bytes)
    add(tree, message, 8, { "repair_key" })
    return headline(message, in_runs(names))
end

-- It is not the relay's, and so has no number.
function bodies.uplink_frame(tree, message)
    return string.format(" %s at %s bps", add_frame(tree, message)[1], tostring(message[4].number))
end

-- Release 1.0.0's array ends before these.
function bodies.setup(tree, message)
    if message[11] then tree:add(fields.reports, message[11].range, message[11].truth) end
    if message[12] then add(tree, message, 12, { "report_seed" }) end
end

function bodies.report(tree, message)
    add(tree, message, 2, { "report" })
    -- Release 1.0.0's arrays end before the pivots and the count.
    for _, flow in ipairs(message[4]) do
        local subtree = add(tree, flow, 1, { "flow", "ended_floor", "ended", "held_base", "held" })
        for _, pivot in ipairs(flow[7] or {}) do
            subtree:add(fields.pivot, pivot.range, pivot.number)
        end
    end
    if message[5] then add(tree, message, 5, { "frames_heard" }) end
    return " " .. tostring(message[2].number)
end

function bodies.uplink(tree, message)
    add(tree, message, 2, { "flow", "packet", "payload" })
    add_client(tree, message[5])
end

function bodies.notices(tree, message)
    for _, notice in ipairs(message[2]) do
        add(tree, notice, 1, { "packet", "flow", "number", "deadline_ns", "reason" })
    end
end

function bodies.join(tree, message)
    add(tree, message, 2, { "name" })
end

-- The reliable datagrams that hold the rest of a long message.
local continuations = {}

function rsnc.init()
    continuations = {}
end

local function kind_of(buffer, body)
    local flags, seq = buffer(3, 1):uint(), buffer(20, 8):uint64()
    local stream = tostring(buffer(4, 8):uint64()) .. ":" .. flags % 2 .. ":"
    if math.floor(flags / MORE) % 2 == 1 then
        continuations[stream .. tostring(seq + 1)] = true
        return "piece"
    end
    if continuations[stream .. tostring(seq)] then return "piece" end
    if not body then return "ack" end
    return body:len() > 1 and KINDS[body(1, 1):uint()] or "unknown"
end

local function dissect(buffer, info, root)
    local length = buffer:len() - HEADER - TAG
    if length < 0 or buffer(0, 3):raw(0, 3) ~= "RS\1" then return false end
    local tree = root:add(rsnc, buffer())
    tree:add(fields.version, buffer(2, 1))
    tree:add(fields.from_relay, buffer(3, 1))
    tree:add(fields.more, buffer(3, 1))
    for k, name in ipairs({ "session", "serial", "seq", "ack", "time_ns" }) do
        tree:add(fields[name], buffer(8 * k - 4, 8))
    end
    local body = length > 0 and buffer(HEADER, length):tvb() or nil
    local kind = kind_of(buffer, body)
    tree:add(fields.kind, buffer(HEADER, length), kind)
    local parsed, detail = kind ~= "unknown", nil
    if bodies[kind] then
        parsed, detail = pcall(function() return bodies[kind](tree, (unpack_value(body, 0))) end)
    end
    if not parsed then tree:add_proto_expert_info(broken) end
    tree:add(fields.tag, buffer(HEADER + length, TAG))
    info.cols.protocol = "RSNC"
    info.cols.info = kind .. (parsed and detail or "")
    return true
end

-- A node's free port may be one that Wireshark gives to another protocol. There, look first and pass on the rest.
local ports, owners = DissectorTable.get("udp.port"), {}

function rsnc.dissector(buffer, info, root)
    if dissect(buffer, info, root) then return buffer:len() end
    local owner = owners[info.match_uint]
    return owner and owner:call(buffer, info, root) or 0
end

for port = 32768, 65535 do
    owners[port] = ports:get_dissector(port)
    if owners[port] then ports:add(port, rsnc) end
end
rsnc:register_heuristic("udp", dissect)
