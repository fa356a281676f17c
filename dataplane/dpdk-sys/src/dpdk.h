// What bindgen reads.

#include <rte_alarm.h>
#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>
#include <rte_mempool.h>

// Macros that bindgen cannot evaluate.
static const uint64_t RSS_IP_AND_UDP = RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP;
static const uint64_t RSS_ADDRESSES = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6;
static const uint64_t RX_OFFLOAD_UDP_CKSUM = RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
static const uint64_t RX_OFFLOAD_VLAN_FILTER = RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
static const uint64_t TX_OFFLOAD_UDP_CKSUM = RTE_ETH_TX_OFFLOAD_UDP_CKSUM;

static inline int rte_errno_get(void)
{
	return rte_errno;
}

// 1 or 0, or a negative error number.
static inline int rte_eth_link_is_up(uint16_t port)
{
	struct rte_eth_link link;
	int error = rte_eth_link_get_nowait(port, &link);
	return error < 0 ? error : link.link_status;
}
