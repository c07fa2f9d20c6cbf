/* Cycles on a Cortex-M: from the DWT where it counts them, else from SysTick's 24 bits. */
#include "family.h"

#define DEMCR REGISTER(0xE000EDFCu)
#define DWT_CTRL REGISTER(0xE0001000u)
#define DWT_CYCCNT REGISTER(0xE0001004u)
#define DWT_LOCK REGISTER(0xE0001FB0u)
#define SYST_CSR REGISTER(0xE000E010u)
#define SYST_RVR REGISTER(0xE000E014u)
#define SYST_CVR REGISTER(0xE000E018u)

#define TRACE_ENABLE (1u << 24)
#define DWT_KEY 0xC5ACCE55u
#define SYST_MOST 0x00FFFFFFu
#define SYST_ON_CORE_CLOCK 5u
#define SYST_WRAPPED (1u << 16)

/* ARMv6-M has no cycle counter, and QEMU has no DWT. */
#define MAY_HAVE_COUNTER ((__ARM_ARCH >= 7) && !LDECM_EMULATED)

void ldecm_cycles_start(void)
{
    SYST_RVR = SYST_MOST;
    SYST_CSR = SYST_ON_CORE_CLOCK;
    SYST_CVR = 0u;
    if (MAY_HAVE_COUNTER) {
        DEMCR |= TRACE_ENABLE;
        DWT_LOCK = DWT_KEY; /* a Cortex-M7 needs it, and the others ignore it */
        DWT_CTRL |= 1u;
        DWT_CYCCNT = 0u;
    }
}

uint32_t ldecm_ticks(void)
{
    const uint32_t counted = MAY_HAVE_COUNTER ? DWT_CYCCNT : 0u;
    const uint32_t left = SYST_CVR;
    if (counted != 0u) {
        return counted;
    }
    return ((SYST_CSR & SYST_WRAPPED) != 0u) ? LDECM_TOO_MANY_CYCLES : ((0u - left) & SYST_MOST);
}
