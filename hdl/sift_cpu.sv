// PicoRV32 as the nodes use it: RV32IM, no interrupts or counters, and memory that never keeps it waiting.
`timescale 1ns / 1ps
`default_nettype none

module sift_cpu (
  input  wire         clk_i,
  input  wire         rst_ni,
  output logic        trap_o,

  // Look-ahead: the access that starts in this cycle
  output logic        la_read_o,
  output logic        la_write_o,
  output logic [31:0] la_addr_o,
  output logic [3:0]  la_wstrb_o,
  output logic [31:0] la_wdata_o,

  // The same access, a cycle later
  output logic        valid_o,
  output logic        fetch_o,
  output logic [31:0] addr_o,
  input  wire  [31:0] rdata_i
);
  import sift_pkg::*;

  logic [31:0] unused_wdata, unused_pcpi_insn, unused_pcpi_rs1, unused_pcpi_rs2, unused_eoi;
  logic [35:0] unused_trace_data;
  logic [3:0] unused_wstrb;
  logic unused_pcpi_valid, unused_trace_valid;

  picorv32 #(
    .ENABLE_COUNTERS  (1'b0),
    .ENABLE_COUNTERS64(1'b0),
    .BARREL_SHIFTER   (1'b1),
    .ENABLE_FAST_MUL  (1'b1),
    .ENABLE_DIV       (1'b1),
    .PROGADDR_RESET   ({AreaCode, 28'd0})
  ) u_core (
    .clk         (clk_i),
    .resetn      (rst_ni),
    .trap        (trap_o),
    .mem_valid   (valid_o),
    .mem_instr   (fetch_o),
    .mem_ready   (1'b1),
    .mem_addr    (addr_o),
    .mem_wdata   (unused_wdata),
    .mem_wstrb   (unused_wstrb),
    .mem_rdata   (rdata_i),
    .mem_la_read (la_read_o),
    .mem_la_write(la_write_o),
    .mem_la_addr (la_addr_o),
    .mem_la_wdata(la_wdata_o),
    .mem_la_wstrb(la_wstrb_o),
    .pcpi_valid  (unused_pcpi_valid),
    .pcpi_insn   (unused_pcpi_insn),
    .pcpi_rs1    (unused_pcpi_rs1),
    .pcpi_rs2    (unused_pcpi_rs2),
    .pcpi_wr     (1'b0),
    .pcpi_rd     (32'd0),
    .pcpi_wait   (1'b0),
    .pcpi_ready  (1'b0),
    .irq         (32'd0),
    .eoi         (unused_eoi),
    .trace_valid (unused_trace_valid),
    .trace_data  (unused_trace_data)
  );
endmodule

`default_nettype wire
