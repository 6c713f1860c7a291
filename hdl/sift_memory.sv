// A block RAM of 32-bit words: one read port, whose data comes a cycle later, and one write port with byte strobes.
`timescale 1ns / 1ps
`default_nettype none

module sift_memory #(
  parameter int Words = 256
) (
  input  wire                      clk_i,

  input  wire                      read_i,
  input  wire  [$clog2(Words)-1:0] raddr_i,
  output logic [31:0]              rdata_o,

  input  wire                      write_i,
  input  wire  [$clog2(Words)-1:0] waddr_i,
  input  wire  [3:0]               wstrb_i,
  input  wire  [31:0]              wdata_i
);
  logic [31:0] mem_q[Words];
  logic [31:0] rdata_q;

  always_ff @(posedge clk_i) begin
    if (read_i) rdata_q <= mem_q[raddr_i];
    if (write_i) begin
      if (wstrb_i[0]) mem_q[waddr_i][7:0] <= wdata_i[7:0];
      if (wstrb_i[1]) mem_q[waddr_i][15:8] <= wdata_i[15:8];
      if (wstrb_i[2]) mem_q[waddr_i][23:16] <= wdata_i[23:16];
      if (wstrb_i[3]) mem_q[waddr_i][31:24] <= wdata_i[31:24];
    end
  end

  assign rdata_o = rdata_q;
endmodule

`default_nettype wire
