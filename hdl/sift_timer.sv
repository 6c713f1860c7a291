// The node's time, and its sleep.
//
// The oscillator is outside the node: each cycle adds `step_i`, a fixed-point number of ticks. A step near 1 is a
// drifting clock, and a large one lets a simulator skip a whole sleep in one cycle. The doorbell ends any sleep, so
// that a corrupted alarm costs the node one frame and not the rest of its mission.
`timescale 1ns / 1ps
`default_nettype none

module sift_timer (
  input  wire                                clk_i,
  input  wire                                rst_ni,
  input  wire  [31+sift_pkg::FractionBits:0] step_i,

  input  wire                                adjust_i,  // adds value_i to the time
  input  wire                                sleep_i,   // until the time is value_i
  input  wire                                wait_i,    // until rung_i
  input  wire  [31:0]                        value_i,

  input  wire                                ring_i,    // the doorbell is ringing now
  input  wire                                rung_i,    // it has rung, and has not been answered
  output logic                               answer_o,

  output logic [31+sift_pkg::FractionBits:0] time_o,
  output logic                               asleep_o,
  output logic                               waiting_o,
  output logic [31:0]                        alarm_o
);
  import sift_pkg::*;

  logic [31+FractionBits:0] time_q;
  logic [31:0] alarm_q;
  logic asleep_q, waiting_q;

  // Time wraps, so it is compared by the sign of a difference.
  wire due = $signed(time_q[FractionBits+:32] - alarm_q) >= 0;

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      time_q    <= '0;
      alarm_q   <= '0;
      asleep_q  <= 1'b0;
      waiting_q <= 1'b0;
    end else begin
      time_q <= time_q + step_i + (adjust_i ? {value_i, {FractionBits{1'b0}}} : '0);
      if (asleep_q) begin
        if (waiting_q ? rung_i : due || ring_i) asleep_q <= 1'b0;
      end else if (sleep_i || wait_i) begin
        asleep_q  <= 1'b1;
        waiting_q <= wait_i;
        alarm_q   <= value_i;
      end
    end
  end

  assign answer_o  = asleep_q && waiting_q;
  assign time_o    = time_q;
  assign asleep_o  = asleep_q;
  assign waiting_o = waiting_q;
  assign alarm_o   = alarm_q;
endmodule

`default_nettype wire
