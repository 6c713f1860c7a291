// One sender's line of the broadcast bus. A store is on the line for the next cycle, and then in every data file.
//
// Each sender has a line to itself, so there is no arbiter, and a babbling node cannot delay another's message.
`timescale 1ns / 1ps
`default_nettype none

module sift_broadcast (
  input  wire         clk_i,
  input  wire         rst_ni,

  input  wire         write_i,
  input  wire  [15:0] word_i,
  input  wire  [31:0] wdata_i,

  output logic        line_valid_o,
  output logic [15:0] line_word_o,
  output logic [31:0] line_data_o
);
  logic valid_q;
  logic [15:0] word_q;
  logic [31:0] data_q;

  always_ff @(posedge clk_i) begin
    valid_q <= rst_ni && write_i;
    if (write_i) begin
      word_q <= word_i;
      data_q <= wdata_i;
    end
  end

  assign line_valid_o = valid_q;
  assign line_word_o  = word_q;
  assign line_data_o  = data_q;
endmodule

`default_nettype wire
