/* Between start.c and the file of each core family. */
#ifndef LDECM_FAMILY_H
#define LDECM_FAMILY_H

#include "ldecm_board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

/* The family's ldecm_reset and its fault handler jump here, once they have a stack. */
__attribute__((noreturn)) void ldecm_start(void);
__attribute__((noreturn)) void ldecm_fault(void);

/* The family has these, and ldecm_cycles_start. */
uint32_t ldecm_ticks(void);
/* Two instructions for each round. */
void ldecm_spin(uint32_t rounds);
void ldecm_semihost(uint32_t operation, const void *argument);

#endif
