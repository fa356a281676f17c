// Steers UDP for our addresses and ports to the AF_XDP socket of the queue it came in on.
// A gateway also takes whatever is for its UEs. Everything else goes to the kernel.

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

// An IPv6 address, or an IPv4 address mapped into one.
struct address {
	__be32 words[4];
};

struct prefix {
	__u32 len;
	struct address address;
};

struct datagram {
	struct address source;
	struct address destination;
	__be32 id;
};

struct fragment {
	bool first;
	bool last;
	// Whether the first has a UDP header.
	bool udp;
};

struct vlan_tag {
	__be16 control;
	__be16 protocol;
};

// As many as RFC 8200 4.1 puts before a UDP header, leaving out IPsec's.
#define MOST_EXTENSIONS 5

struct ipv6_fragment {
	__u8 next_header;
	__u8 units;
	__be16 offset;
	__be32 id;
};

// One for each receive queue. How many there are is known only once the program is attached.
struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__uint(max_entries, 4096);
	__type(key, __u32);
	__type(value, __u32);
} sockets SEC(".maps");

// How many of our frames came in on a queue with no socket.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} unserved SEC(".maps");

// Whether each frame gets the time of its arrival in place of its destination address.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} stamping SEC(".maps");

// Each of our addresses, and its VLAN or 0. The loader sets the size.
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1);
	__type(key, struct address);
	__type(value, __u16);
} addresses SEC(".maps");

// The prefixes of a gateway's UEs, each with its VLAN or 0.
struct {
	__uint(type, BPF_MAP_TYPE_LPM_TRIE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 4096);
	__type(key, struct prefix);
	__type(value, __u16);
} prefixes SEC(".maps");

// One bit for each UDP port.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 65536 / 64);
	__type(key, __u32);
	__type(value, __u64);
} ports SEC(".maps");

// Fragmented datagrams whose first fragment was for one of the host's own ports.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 1024);
	__type(key, struct datagram);
	__type(value, __u8);
} host_datagrams SEC(".maps");

static __always_inline bool our_port(const struct udphdr *udp, const void *end)
{
	if ((const void *)(udp + 1) > end)
		return false;
	__u16 port = bpf_ntohs(udp->dest);
	__u32 word = port / 64;
	const __u64 *bits = bpf_map_lookup_elem(&ports, &word);
	return bits && *bits >> port % 64 & 1;
}

static __always_inline bool ours(const struct datagram *datagram, struct fragment fragment, __u16 vlan,
				 const void *payload, const void *end)
{
	const __u16 *our_vlan = bpf_map_lookup_elem(&addresses, &datagram->destination);
	// Many NICs strip the tag before XDP runs, so only a tag that is there can rule a frame out.
	if (!our_vlan || (vlan && vlan != *our_vlan))
		return false;
	if (fragment.first && fragment.last)
		return our_port(payload, end);

	// Only the first fragment has ports. The rest are ours unless it was seen to be the host's.
	if (fragment.first) {
		const __u8 seen = 1;
		bool for_us = fragment.udp && our_port(payload, end);
		if (for_us)
			bpf_map_delete_elem(&host_datagrams, datagram);
		else
			bpf_map_update_elem(&host_datagrams, datagram, &seen, BPF_ANY);
		return for_us;
	}
	if (!bpf_map_lookup_elem(&host_datagrams, datagram))
		return true;
	if (fragment.last)
		bpf_map_delete_elem(&host_datagrams, datagram);
	return false;
}

static __always_inline bool our_ipv4(const struct iphdr *ip, __u16 vlan, const void *end)
{
	if ((const void *)(ip + 1) > end || ip->protocol != IPPROTO_UDP || ip->ihl < 5)
		return false;
	struct datagram datagram = {
		.source = {{0, 0, bpf_htonl(0xffff), ip->saddr}},
		.destination = {{0, 0, bpf_htonl(0xffff), ip->daddr}},
		.id = ip->id,
	};
	struct fragment fragment = {
		.first = !(ip->frag_off & bpf_htons(0x1fff)),
		.last = !(ip->frag_off & bpf_htons(0x2000)),
		.udp = true,
	};
	return ours(&datagram, fragment, vlan, (const void *)ip + ip->ihl * 4, end);
}

static __always_inline bool our_ipv6(const struct ipv6hdr *ip, __u16 vlan, const void *end)
{
	const void *payload = ip + 1;
	if (payload > end)
		return false;
	struct datagram datagram = {};
	struct fragment fragment = {.first = true, .last = true};
	__u8 protocol = ip->nexthdr;
	for (int count = 0; count < MOST_EXTENSIONS; count++) {
		if (protocol == IPPROTO_UDP || !fragment.first)
			break;
		// Every extension header is at least as long as this one, and starts as it does.
		const struct ipv6_fragment *header = payload;
		if ((const void *)(header + 1) > end)
			return false;
		if (protocol == IPPROTO_FRAGMENT) {
			datagram.id = header->id;
			fragment.first = !(header->offset & bpf_htons(0xfff8));
			fragment.last = !(header->offset & bpf_htons(0x0001));
			payload = header + 1;
		} else if (protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING || protocol == IPPROTO_DSTOPTS) {
			payload += 8 + header->units * 8;
		} else {
			break;
		}
		protocol = header->next_header;
	}
	// Options may be fragmented with the rest, so the first fragment of anything must be noted.
	bool is_whole = fragment.first && fragment.last;
	if (protocol != IPPROTO_UDP && (is_whole || (!fragment.first && protocol != IPPROTO_DSTOPTS)))
		return false;
	fragment.udp = protocol == IPPROTO_UDP;
	__builtin_memcpy(&datagram.source, &ip->saddr, sizeof datagram.source);
	__builtin_memcpy(&datagram.destination, &ip->daddr, sizeof datagram.destination);
	return ours(&datagram, fragment, vlan, payload, end);
}

static __always_inline bool for_a_ue(__be16 protocol, const void *packet, __u16 vlan, const void *end)
{
	const struct iphdr *ipv4 = packet;
	const struct ipv6hdr *ipv6 = packet;
	struct prefix host = {.len = 128};
	if (protocol == bpf_htons(ETH_P_IP) && (const void *)(ipv4 + 1) <= end)
		host.address = (struct address){{0, 0, bpf_htonl(0xffff), ipv4->daddr}};
	else if (protocol == bpf_htons(ETH_P_IPV6) && (const void *)(ipv6 + 1) <= end)
		__builtin_memcpy(&host.address, &ipv6->daddr, sizeof host.address);
	else
		return false;
	const __u16 *our_vlan = bpf_map_lookup_elem(&prefixes, &host);
	// The interface's own address may lie in the prefix.
	return our_vlan && (!vlan || vlan == *our_vlan) && !bpf_map_lookup_elem(&addresses, &host.address);
}

static __always_inline void stamp(struct xdp_md *context)
{
	const __u32 only = 0;
	const __u64 *wanted = bpf_map_lookup_elem(&stamping, &only);
	__u16 *destination = (void *)(long)context->data;
	if (!wanted || !*wanted || (void *)(destination + 3) > (void *)(long)context->data_end)
		return;
	__u64 now = bpf_ktime_get_ns();
	for (int word = 0; word < 3; word++)
		destination[word] = bpf_htons(now >> (32 - 16 * word));
}

static __always_inline int redirect(struct xdp_md *context)
{
	stamp(context);
	// The kernel would only tell the sender that the port is closed.
	int action = bpf_redirect_map(&sockets, context->rx_queue_index, XDP_DROP);
	if (action == XDP_DROP) {
		const __u32 only = 0;
		__u64 *count = bpf_map_lookup_elem(&unserved, &only);
		if (count)
			__sync_fetch_and_add(count, 1);
	}
	return action;
}

SEC("xdp")
int baton_steer(struct xdp_md *context)
{
	const void *end = (const void *)(long)context->data_end;
	const struct ethhdr *ethernet = (const void *)(long)context->data;
	const void *payload = ethernet + 1;
	if (payload > end)
		return XDP_PASS;

	__be16 protocol = ethernet->h_proto;
	__u16 vlan = 0;
	if (protocol == bpf_htons(ETH_P_8021Q)) {
		const struct vlan_tag *tag = payload;
		payload = tag + 1;
		if (payload > end)
			return XDP_PASS;
		vlan = bpf_ntohs(tag->control) & 0x0fff;
		protocol = tag->protocol;
	}

	if ((protocol == bpf_htons(ETH_P_IP) && our_ipv4(payload, vlan, end)) ||
	    (protocol == bpf_htons(ETH_P_IPV6) && our_ipv6(payload, vlan, end)) ||
	    for_a_ue(protocol, payload, vlan, end))
		return redirect(context);
	return XDP_PASS;
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
