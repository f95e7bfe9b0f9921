# SPDX-License-Identifier: GPL-2.0
resource disk0 {
	device /dev/drbd0;
	disk /dev/vg0/disk0;
	meta-disk internal;
	net {
		protocol C;
		ping-int 3;
		ping-timeout 20;
		# A send into a cut link holds the I/O for this long. A slow peer still gets 42 s.
		timeout 20;
		ko-count 21;
	}
	disk {
		# Acknowledge no write alone until the other host cannot be promoted.
		fencing resource-and-stonith;
	}
	handlers {
		fence-peer /usr/lib/drbd/crm-fence-peer.sh;
		after-resync-target /usr/lib/drbd/crm-unfence-peer.sh;
	}
	on alpha {
		address 10.0.0.1:7788;
	}
	on beta {
		address 10.0.0.2:7788;
	}
}
