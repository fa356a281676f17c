/*
 * A BSS made of Osmocom's Gb stack, which a test compiles and runs. It brings up the link and cell
 * 10, gives flow control, and prints what happens. It turns each LLC frame round as the mobile's own.
 * After the tenth it suspends the mobile, resumes it and loses contact, and then reads the paging.
 */
#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#include <osmocom/core/application.h>
#include <osmocom/core/select.h>
#include <osmocom/core/signal.h>
#include <osmocom/core/talloc.h>
#include <osmocom/gprs/gprs_bssgp.h>
#include <osmocom/gprs/gprs_bssgp_bss.h>
#include <osmocom/gprs/gprs_msgb.h>
#include <osmocom/gprs/gprs_ns.h>

enum { NSEI = 8, NSVCI = 7, BVCI = 10, PORT = 23000 };

static struct bssgp_bvc_ctx *cell;
static uint32_t mobile;
static int frames;

int bssgp_prim_cb(struct osmo_prim_hdr *primitive, void *context)
{
	return 0;
}

static void turn_round(uint32_t tlli, const uint8_t *llc, unsigned int len)
{
	static const uint8_t qos[3] = { 0 };
	struct msgb *frame = msgb_alloc_headroom(2048, 256, "uplink");
	uint8_t *octets = msgb_put(frame, len);
	uint32_t fcs = 0xffffff;

	memcpy(octets, llc, len);
	octets[0] &= ~0x40; /* A command from the mobile has C/R clear. */
	for (unsigned int bit = 0; bit < 8 * (len - 3); bit++)
		fcs = fcs >> 1 ^ ((fcs ^ octets[bit / 8] >> bit % 8) & 1 ? 0xad85dd : 0);
	for (unsigned int place = 0; place < 3; place++)
		octets[len - 3 + place] = ~fcs >> 8 * place;
	osmo_store16be(len, msgb_push(frame, 2)); /* The library leaves the element's header to its caller. */
	*msgb_push(frame, 1) = BSSGP_IE_LLC_PDU;
	bssgp_tx_ul_ud(cell, tlli, qos, frame);
	mobile = tlli;
	if (++frames == 10)
		bssgp_tx_suspend(NSEI, mobile, &cell->ra_id);
}

static void read_paging(struct msgb *message)
{
	struct bssgp_paging_info *paging = talloc_zero(NULL, struct bssgp_paging_info);

	if (bssgp_rx_paging(paging, message) == 0 && paging->scope == BSSGP_PAGING_ROUTEING_AREA)
		printf("%s in %s\n", paging->imsi, osmo_rai_name(&paging->raid));
	else
		puts("unreadable");
}

static int on_unitdata(enum gprs_ns_evt event, struct gprs_nsvc *link, struct msgb *message, uint16_t bvci)
{
	struct bssgp_ud_hdr *header = (struct bssgp_ud_hdr *)msgb_bssgph(message);
	int skipped = header->pdu_type == BSSGP_PDUT_DL_UNITDATA ? sizeof(*header) : 1;
	struct tlv_parsed elements;

	if (bssgp_tlv_parse(&elements, (uint8_t *)header + skipped, msgb_bssgp_len(message) - skipped) < 0)
		return puts("malformed");
	printf("%s\n", bssgp_pdu_str(header->pdu_type));
	if (header->pdu_type == BSSGP_PDUT_DL_UNITDATA)
		turn_round(ntohl(header->tlli), TLVP_VAL(&elements, BSSGP_IE_LLC_PDU), TLVP_LEN(&elements, BSSGP_IE_LLC_PDU));
	else if (header->pdu_type == BSSGP_PDUT_BVC_RESET_ACK && tlvp_val16be(&elements, BSSGP_IE_BVCI) == 0)
		bssgp_tx_bvc_reset(cell, BVCI, BSSGP_CAUSE_OML_INTERV);
	else if (header->pdu_type == BSSGP_PDUT_BVC_RESET_ACK)
		bssgp_tx_bvc_unblock(cell);
	else if (header->pdu_type == BSSGP_PDUT_BVC_UNBLOCK_ACK)
		bssgp_tx_fc_bvc(cell, 1, 1000, 10000, 1000, 10000, NULL, NULL); /* Octets, and octets a second. */
	else if (header->pdu_type == BSSGP_PDUT_SUSPEND_ACK)
		bssgp_tx_resume(NSEI, mobile, &cell->ra_id, *TLVP_VAL(&elements, BSSGP_IE_SUSPEND_REF_NR));
	else if (header->pdu_type == BSSGP_PDUT_RESUME_ACK) {
		bssgp_tx_radio_status_tlli(cell, 0, mobile);
		bssgp_tx_fc_bvc(cell, 2, 1000, 10000, 1000, 10000, NULL, NULL); /* Its answer shows that both are read. */
	}
	else if (header->pdu_type == BSSGP_PDUT_PAGING_PS)
		read_paging(message);
	return 0;
}

static int on_signal(unsigned int subsystem, unsigned int signal, void *context, void *data)
{
	if (signal == S_NS_UNBLOCK) {
		puts("UNBLOCKED");
		bssgp_tx_bvc_reset(cell, 0, BSSGP_CAUSE_OML_INTERV);
	}
	return 0;
}

/* The arguments are this BSS's address and the node's. */
int main(int count, char **arguments)
{
	static const struct log_info logging = { 0 };
	struct sockaddr_in node = { .sin_family = AF_INET, .sin_port = htons(PORT) };

	setlinebuf(stdout);
	osmo_init_logging2(NULL, &logging);
	bssgp_nsi = gprs_ns_instantiate(on_unitdata, NULL);
	bssgp_nsi->nsip.local_ip = ntohl(inet_addr(arguments[1]));
	bssgp_nsi->nsip.local_port = PORT;
	node.sin_addr.s_addr = inet_addr(arguments[2]);
	cell = btsctx_alloc(BVCI, NSEI);
	cell->ra_id = (struct gprs_ra_id){ .mcc = 1, .mnc = 1, .lac = 1, .rac = 1 };
	cell->cell_id = BVCI;
	osmo_signal_register_handler(SS_L_NS, on_signal, NULL);
	if (gprs_ns_nsip_listen(bssgp_nsi) < 0 || !gprs_ns_nsip_connect(bssgp_nsi, &node, NSEI, NSVCI))
		return 1;
	for (;;)
		osmo_select_main(0);
}
