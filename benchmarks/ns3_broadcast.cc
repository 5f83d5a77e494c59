// The peer for `sim`: one ns-3 node broadcasts 1,200 B frames over 802.11a at 54 Mbps, and all the others receive them.
// `peer sim RECEIVERS FRAMES` prints its speed. Only the simulation is timed: not start-up, and there is no log.
#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/wifi-module.h>

#include <chrono>
#include <iostream>

namespace {

long deliveries = 0;

bool Count(ns3::Ptr<ns3::NetDevice>, ns3::Ptr<const ns3::Packet>, uint16_t, const ns3::Address&) {
    ++deliveries;
    return true;
}

void Stream(ns3::Ptr<ns3::NetDevice> radio, long frames) {
    if (frames == 0) return;
    radio->Send(ns3::Create<ns3::Packet>(1200), radio->GetBroadcast(), 1);
    ns3::Simulator::Schedule(ns3::MilliSeconds(1), &Stream, radio, frames - 1);
}

// Every node stands at the origin, so nothing is lost.
ns3::NetDeviceContainer Cell(long size) {
    ns3::NodeContainer cell;
    cell.Create(size);
    ns3::MobilityHelper().Install(cell);
    ns3::YansWifiPhyHelper radio;
    radio.SetChannel(ns3::YansWifiChannelHelper::Default().Create());
    ns3::WifiMacHelper adhoc;
    adhoc.SetType("ns3::AdhocWifiMac");
    ns3::WifiHelper helper;
    helper.SetStandard(ns3::WIFI_STANDARD_80211a);
    helper.SetRemoteStationManager("ns3::ConstantRateWifiManager", "NonUnicastMode", ns3::StringValue("OfdmRate54Mbps"));
    return helper.Install(radio, adhoc, cell);
}

}  // namespace

int main(int count, char** words) {
    if (count != 4) {
        std::cerr << "usage: peer sim RECEIVERS FRAMES\n";
        return 2;
    }
    const long receivers = std::stol(words[2]), frames = std::stol(words[3]);
    const ns3::NetDeviceContainer radios = Cell(1 + receivers);
    for (auto radio = radios.Begin(); radio != radios.End(); ++radio) (*radio)->SetReceiveCallback(ns3::MakeCallback(&Count));
    ns3::Simulator::Schedule(ns3::MilliSeconds(1), &Stream, radios.Get(0), frames);

    const auto began = std::chrono::steady_clock::now();
    ns3::Simulator::Run();
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;

    if (deliveries != receivers * frames) {
        std::cerr << "only " << deliveries << " frames were delivered\n";
        return 1;
    }
    std::cout << frames / taken.count() << " frames per wall second\n";
}
